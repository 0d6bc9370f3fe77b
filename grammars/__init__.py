"""The Lark grammars of MiniLog and its DIN 66025 subset."""
