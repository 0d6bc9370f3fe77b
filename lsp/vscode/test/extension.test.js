// Runs the extension against a stand-in for VS Code's API, which records what it is asked to do.
const assert = require("node:assert/strict");
const Module = require("node:module");
const path = require("node:path");
const { test } = require("node:test");
const manifest = require("../package.json");

const FILE = path.resolve("/my programs/a&b $(c).mlg");

delete process.env.MINILANG_PORT;

async function activated({ settings = {}, document = {}, answer, starts = true } = {}) {
  const seen = { commands: {}, servers: [], tasks: [], errors: [] };
  const open = { languageId: "minilog", uri: { scheme: "file", fsPath: FILE }, ...document };
  const defaults = manifest.contributes.configuration.properties;
  const standIns = {
    vscode: {
      commands: { registerCommand: (name, run) => (seen.commands[name] = run) },
      tasks: { executeTask: (task) => seen.tasks.push(task.commandLine) },
      window: {
        activeTextEditor: { document: open },
        showErrorMessage: (message) => seen.errors.push(message),
        showInputBox: async () => answer,
      },
      workspace: {
        textDocuments: [open],
        getConfiguration: () => ({ get: (key) => settings[key] ?? defaults[`minilang.${key}`].default }),
        getWorkspaceFolder() {},
        onDidChangeConfiguration() {},
      },
      TaskScope: {},
      ProcessExecution: function (program, args) {
        this.commandLine = [program, ...args];
      },
      Task: function (definition, scope, name, source, execution) {
        this.commandLine = execution.commandLine;
      },
    },
    "vscode-languageclient/node": {
      LanguageClient: function (id, name, server) {
        this.start = async () => (starts ? seen.servers.push([server.command, ...server.args]) : Promise.reject());
      },
    },
  };
  const load = Module._load;
  Module._load = (name, ...rest) => standIns[name] ?? load(name, ...rest);
  delete require.cache[require.resolve("../extension.js")];
  await require("../extension.js").activate({ subscriptions: [] });
  Module._load = load;
  return seen;
}

async function tasksOf(command, situation) {
  const seen = await activated(situation);
  await seen.commands[`minilang.${command}`]();
  return seen.tasks;
}

test("it starts the configured server and registers the manifest's commands", async () => {
  const seen = await activated({ settings: { path: "C:\\my tools\\minilang.exe" } });
  assert.deepEqual(seen.servers, [["C:\\my tools\\minilang.exe", "lsp"]]);
  assert.deepEqual(Object.keys(seen.commands), manifest.contributes.commands.map(({ command }) => command));
});

test("a server that does not start names the setting", async () => {
  assert.match((await activated({ starts: false })).errors[0], /minilang\.path/);
});

test("a file's name stays one argument", async () => {
  assert.deepEqual(await tasksOf("simulate"), [["minilang", "run", FILE]]);
});

test("simulating with a machine file drives no device", async () => {
  const settings = { simulateArguments: ["--machine", "rig.toml"] };
  assert.deepEqual(await tasksOf("simulate", { settings }), [["minilang", "run", FILE, "--dry-run", "--machine", "rig.toml"]]);
});

test("upload takes its port from the setting, or asks", async () => {
  const settings = { port: "COM3", uploadArguments: ["--overwrite"] };
  assert.deepEqual(await tasksOf("upload", { settings }), [["minilang", "upload", FILE, "--port", "COM3", "--overwrite"]]);
  assert.deepEqual(await tasksOf("upload", { answer: "COM4" }), [["minilang", "upload", FILE, "--port", "COM4"]]);
  assert.deepEqual(await tasksOf("upload", { answer: undefined }), []);
});

test("nothing runs unless the text on screen is on disk", async () => {
  assert.equal((await tasksOf("simulate", { document: { isDirty: true, save: async () => true } })).length, 1);
  assert.deepEqual(await tasksOf("simulate", { document: { isDirty: true, save: async () => false } }), []);
  assert.deepEqual(await tasksOf("simulate", { document: { uri: { scheme: "untitled" } } }), []);
});
