// Runs the extension against a stand-in for VS Code's API, which records what it is asked to do.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const Module = require("node:module");
const path = require("node:path");
const { test } = require("node:test");
const manifest = require("../package.json");

const FILE = path.resolve("/my programs/a&b $(c).mlg");

delete process.env.MINILANG_PORT;

async function activated({ settings = {}, document = {}, answer, starts = true, trusted = true, report } = {}) {
  const seen = { commands: {}, servers: [], tasks: [], errors: [], settings, panels: [] };
  const open = { languageId: "minilog", uri: { scheme: "file", fsPath: FILE }, ...document };
  const defaults = manifest.contributes.configuration.properties;
  const standIns = {
    vscode: {
      commands: { registerCommand: (name, run) => (seen.commands[name] = run) },
      debug: {
        registerDebugConfigurationProvider: (type, provider) => Object.assign(seen, provider),
        registerDebugAdapterDescriptorFactory: (type, factory) => Object.assign(seen, factory),
      },
      languages: { registerEvaluatableExpressionProvider: (language, provider) => Object.assign(seen, provider) },
      tasks: { executeTask: (task) => seen.tasks.push(task.commandLine) },
      window: {
        activeTextEditor: { document: open },
        showErrorMessage: (message, ...buttons) => seen.errors.push(message) && buttons[0],
        showInputBox: async () => answer,
        showOpenDialog: async () => answer && [{ fsPath: answer }],
        withProgress: (options, work) => work({}, { onCancellationRequested() {} }),
        createWebviewPanel: () => (seen.panels[seen.panels.length] = { webview: {}, onDidDispose() {}, reveal() {} }),
      },
      workspace: {
        isTrusted: trusted,
        workspaceFolders: [{ uri: { fsPath: path.dirname(FILE) } }],
        textDocuments: [open],
        getConfiguration: () => ({
          get: (key) => settings[key] ?? defaults[`minilang.${key}`].default,
          inspect: () => ({}),
          update: (key, value) => (settings[key] = value),
        }),
        getWorkspaceFolder() {},
        onDidChangeConfiguration() {},
        onDidGrantWorkspaceTrust() {},
        onDidSaveTextDocument: (listener) => (seen.save = () => listener(open)),
      },
      ProgressLocation: {},
      TaskScope: {},
      ViewColumn: {},
      Range: function (line, start, endLine, end) {
        this.columns = [start, end];
      },
      EvaluatableExpression: function (range) {
        this.columns = range.columns;
      },
      DebugAdapterExecutable: function (program, args) {
        this.commandLine = [program, ...args];
      },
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
    "./locate": {
      locate(setting, folders) {
        seen.folders = folders;
        return setting === "missing" ? undefined : [setting || "minilang"];
      },
    },
    "node:child_process": {
      execFile(program, args, options, done) {
        seen.tasks.push([program, ...args]);
        if (report) {
          fs.writeFileSync(args.at(-1), report);
        }
        done(new Error("exit code 1"), "", "error: what went wrong");
      },
    },
  };
  const load = Module._load;
  Module._load = (name, ...rest) => standIns[name] ?? load(name, ...rest);
  Object.keys(require.cache).forEach((file) => delete require.cache[file]);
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

test("upload adds no port if its arguments name the controller", async () => {
  for (const uploadArguments of [["--machine", "bench.toml"], ["--port=COM4"]]) {
    const tasks = await tasksOf("upload", { settings: { port: "COM3", uploadArguments } });
    assert.deepEqual(tasks, [["minilang", "upload", FILE, ...uploadArguments]]);
  }
});

test("nothing runs unless the text on screen is on disk", async () => {
  assert.equal((await tasksOf("simulate", { document: { isDirty: true, save: async () => true } })).length, 1);
  assert.deepEqual(await tasksOf("simulate", { document: { isDirty: true, save: async () => false } }), []);
  assert.deepEqual(await tasksOf("simulate", { document: { uri: { scheme: "untitled" } } }), []);
});

test("a server that is not found offers a button, which sets the path", async () => {
  const seen = await activated({ settings: { path: "missing" }, answer: "/tools/minilang" });
  await new Promise(setImmediate);
  assert.deepEqual(seen.servers, []);
  assert.equal(seen.settings.path, "/tools/minilang");
});

test("no program is taken from a folder that is not trusted", async () => {
  assert.deepEqual((await activated()).folders, [path.dirname(FILE)]);
  assert.deepEqual((await activated({ trusted: false })).folders, []);
});

test("F5 with no launch.json debugs the open program, on the machine that Simulate uses", async () => {
  const seen = await activated({ settings: { simulateArguments: ["--machine", "rig.toml", "--seed=3", "--json"] } });
  assert.deepEqual(await seen.resolveDebugConfiguration(undefined, { noDebug: true }), {
    ...{ type: "minilang", request: "launch", name: path.basename(FILE), noDebug: true },
    ...{ program: FILE, cwd: path.dirname(FILE), machine: "rig.toml", seed: 3 },
  });
  assert.deepEqual(seen.createDebugAdapterDescriptor().commandLine, ["minilang", "debug"]);
});

test("an open scenario is debugged, and the paths of launch.json start in the folder", async () => {
  const seen = await activated({ document: { languageId: "toml", uri: { scheme: "file", fsPath: "/a.test.toml" } } });
  assert.equal((await seen.resolveDebugConfiguration(undefined, {})).scenario, "/a.test.toml");
  const given = { request: "launch", program: "b.mlg" };
  assert.deepEqual(await seen.resolveDebugConfiguration({ uri: { fsPath: "/f" } }, given), { ...given, cwd: "/f" });
});

test("a hover finds the value under the pointer", async () => {
  const seen = await activated();
  const text = "R12SXP20 XAR[R3] A1S XA5 E2S";
  const found = [1, 3, 5, 13, 17, 22, 25].map((character) => {
    const expression = seen.provideEvaluatableExpression({ lineAt: () => ({ text }) }, { line: 0, character });
    return expression && text.slice(...expression.columns);
  });
  assert.deepEqual(found, ["R12", undefined, "XP20", "R[R3]", "A1", undefined, "E2"]);
});

test("the report drives no device, shows a failed run too, and is renewed on saving", async () => {
  const seen = await activated({ settings: { simulateArguments: ["--machine=rig.toml"] }, report: "<p>page</p>" });
  await seen.commands["minilang.report"]();
  await seen.save();
  assert.deepEqual(seen.tasks[1].slice(0, -1), ["minilang", "run", FILE, "--dry-run", "--machine=rig.toml", "--report"]);
  assert.deepEqual(seen.panels.map((panel) => panel.webview.html), ["<p>page</p>"]);
  assert.equal(fs.existsSync(path.dirname(seen.tasks[1].at(-1))), false);
});

test("with no report, the reason is shown", async () => {
  const seen = await activated();
  await seen.commands["minilang.report"]();
  assert.match(seen.errors[0], /what went wrong/);
});
