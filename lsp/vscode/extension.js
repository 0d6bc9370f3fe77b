const path = require("node:path");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

const LANGUAGE = "minilog";

let client;

function settings(uri) {
  return vscode.workspace.getConfiguration("minilang", uri);
}

function program() {
  return settings().get("path") || "minilang";
}

async function stopServer() {
  const running = client;
  client = undefined;
  if (running?.isRunning()) {
    await running.stop();
  }
}

async function restartServer() {
  await stopServer();
  client = new LanguageClient(
    "minilang",
    "MiniLog",
    // Windows looks for a program in the working folder first, so that must not be the user's.
    { command: program(), args: ["lsp"], options: { cwd: __dirname } },
    { documentSelector: [{ language: LANGUAGE, scheme: "file" }, { language: LANGUAGE, scheme: "untitled" }] },
  );
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Cannot start "${program()} lsp". Install minilang, or put its full path in the setting minilang.path.`,
    );
  }
}

/** The open program's URI once it is on disk, with every program that it might call. */
async function savedProgram() {
  const document = vscode.window.activeTextEditor?.document;
  if (document?.languageId !== LANGUAGE || document.uri.scheme !== "file") {
    vscode.window.showErrorMessage("Open a MiniLog program and save it as a file first.");
    return undefined;
  }
  const folder = path.dirname(document.uri.fsPath);
  for (const other of vscode.workspace.textDocuments) {
    const isSibling = other.languageId === LANGUAGE && path.dirname(other.uri.fsPath) === folder;
    if (isSibling && other.isDirty && !(await other.save())) {
      vscode.window.showErrorMessage(`${path.basename(other.uri.fsPath)} was not saved, so nothing was started.`);
      return undefined;
    }
  }
  return document.uri;
}

/** A ProcessExecution passes each argument as it is, with no shell to interpret a file's name. */
function runTask(command, uri, options) {
  const file = uri.fsPath;
  const task = new vscode.Task(
    { type: "minilang", command, file },
    vscode.workspace.getWorkspaceFolder(uri) ?? vscode.TaskScope.Workspace,
    `${command} ${path.basename(file)}`,
    "minilang",
    new vscode.ProcessExecution(program(), [command, file, ...options], { cwd: path.dirname(file) }),
    [],
  );
  task.presentationOptions = { clear: true };
  return vscode.tasks.executeTask(task);
}

async function simulate() {
  const uri = await savedProgram();
  if (!uri) {
    return;
  }
  const options = settings(uri).get("simulateArguments");
  // With a machine file and nothing else, `run` drives the real devices. Simulate never may.
  const drives = options.some((option) => /^--machine(=|$)/.test(option)) && !options.includes("--emulate");
  await runTask("run", uri, drives ? ["--dry-run", ...options] : options);
}

async function upload() {
  const uri = await savedProgram();
  if (!uri) {
    return;
  }
  const port =
    settings(uri).get("port") ||
    process.env.MINILANG_PORT ||
    (await vscode.window.showInputBox({
      prompt: "The controller's port. The setting minilang.port remembers it.",
      placeHolder: "COM3, /dev/ttyUSB0 or socket://host:22222",
    }));
  if (port) {
    await runTask("upload", uri, ["--port", port, ...settings(uri).get("uploadArguments")]);
  }
}

async function activate(context) {
  context.subscriptions.push(
    vscode.commands.registerCommand("minilang.simulate", simulate),
    vscode.commands.registerCommand("minilang.upload", upload),
    vscode.commands.registerCommand("minilang.restart", restartServer),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("minilang.path")) {
        restartServer();
      }
    }),
  );
  await restartServer();
}

module.exports = { activate, deactivate: stopServer };
