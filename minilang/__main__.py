from minilang.cli import main

main(prog_name="minilang")
