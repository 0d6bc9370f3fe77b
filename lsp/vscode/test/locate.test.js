const assert = require("node:assert/strict");
const { test } = require("node:test");
const { locate } = require("../locate");

const linux = (...files) => ({
  home: "/home/me",
  env: { PATH: ".:/usr/bin", TOOLS: "/opt" },
  isFile: (file) => files.includes(file),
});
const windows = (...files) => ({
  isWindows: true,
  home: "C:\\Users\\me",
  env: { PATH: '.;"C:\\Program Files\\Python\\Scripts"' },
  isFile: (file) => files.includes(file),
});
const BUILDER = ["/opt/python", "-m", "minilang"];

test("with no setting: the folder's .venv, then the builder, then PATH", () => {
  const files = ["/b/.venv/bin/minilang", "/opt/python", "/usr/bin/minilang", "minilang"];
  const found = files.map((_, index) => locate("", ["/a", "/b"], linux(...files.slice(index)), BUILDER));
  assert.deepEqual(found, [[files[0]], BUILDER, [files[2]], undefined]);
});

test("the setting may be relative, quoted, or hold a variable", () => {
  const file = "/home/me/my lab/env/bin/minilang";
  for (const setting of [
    "env/bin/minilang",
    "./env/bin/minilang",
    "../my lab/env/bin/minilang",
    "${workspaceFolder}/env/bin/minilang",
    '"${workspaceFolder}/env/bin/minilang"',
    ` "${file}" `,
    `'${file}'`,
    "~/my lab/env/bin/minilang",
    "${userHome}/my lab/env/bin/minilang",
    "env",
  ]) {
    assert.deepEqual(locate(setting, ["/home/me/my lab"], linux(file)), [file], setting);
  }
  assert.deepEqual(locate("${env:TOOLS}/ml", [], linux("/opt/ml")), ["/opt/ml"]);
  assert.deepEqual(locate("minilang", ["/a"], linux("/a/minilang", "/usr/bin/minilang")), ["/usr/bin/minilang"]);
});

test("a wrong setting is not replaced by a guess", () => {
  assert.equal(locate("env/minilang", ["/a"], linux("/a/.venv/bin/minilang", "/opt/python"), BUILDER), undefined);
});

test("on Windows, .exe may be left out and either slash used", () => {
  const file = "C:\\my lab\\.venv\\Scripts\\minilang.exe";
  for (const setting of ["", `"${file}"`, ".venv/Scripts/minilang", "${workspaceFolder}\\.venv\\Scripts\\minilang.exe"]) {
    assert.deepEqual(locate(setting, ["C:\\my lab"], windows(file)), [file], setting);
  }
  const onPath = "C:\\Program Files\\Python\\Scripts\\minilang.exe";
  assert.deepEqual(locate("", [], windows("minilang.exe", onPath)), [onPath]);
});
