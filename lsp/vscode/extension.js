// Starts the language server, and registers the commands and the debugger.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { debug, registerDebugger, stepByInstruction } = require("./debugging");
const { renewReport, showReport } = require("./report");
const { simulate, upload } = require("./tasks");
const { LANGUAGE, minilangCommand, offerToChoose } = require("./workspace");

let client;

async function stopServer() {
  const running = client;
  client = undefined;
  if (running?.isRunning()) {
    await running.stop();
  }
}

async function restartServer() {
  await stopServer();
  const [program, ...prefix] = minilangCommand() ?? [];
  if (!program) {
    return;
  }
  client = new LanguageClient(
    "minilang",
    "MiniLog",
    { command: program, args: [...prefix, "lsp"], options: { cwd: __dirname } },
    { documentSelector: [{ language: LANGUAGE, scheme: "file" }, { language: LANGUAGE, scheme: "untitled" }] },
  );
  try {
    await client.start();
  } catch {
    offerToChoose(`Cannot start ${program}. Install minilang again, or enter where it is in the setting minilang.path.`);
  }
}

const COMMANDS = {
  "minilang.simulate": simulate,
  "minilang.debug": debug,
  "minilang.report": showReport,
  "minilang.upload": upload,
  "minilang.stepInstruction": () => stepByInstruction("stepIn"),
  "minilang.stepBackInstruction": () => stepByInstruction("stepBack"),
  "minilang.restart": restartServer,
};

async function activate(context) {
  context.subscriptions.push(
    ...Object.entries(COMMANDS).map(([name, run]) => vscode.commands.registerCommand(name, run)),
    ...registerDebugger(),
    vscode.workspace.onDidSaveTextDocument(renewReport),
    vscode.workspace.onDidGrantWorkspaceTrust(restartServer),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("minilang.path")) {
        restartServer();
      }
    }),
  );
  await restartServer();
}

module.exports = { activate, deactivate: stopServer };
