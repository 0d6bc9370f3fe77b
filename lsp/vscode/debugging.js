// Connects VS Code's debugger to `minilang debug`.
const path = require("node:path");
const vscode = require("vscode");
const { LANGUAGE, minilangCommand, savedProgram, settings } = require("./workspace");

const TYPE = "minilang";
const SCENARIO_SUFFIX = ".test.toml";
// A word such as R1SXP20 holds several values, so VS Code's own choice of a word is of no use.
const VALUE = /R\[R\d+\]|R\d+|[XYZW5-8]P\d\d?|(?<![^\s])(AD|A|E)\d+|(?<![^\s])TT/gi;

/** Returns the launch keys that the options of Simulate stand for. */
function keysFrom(options) {
  const keys = {};
  options.forEach((option, index) => {
    const [, key, value] = /^--(scenario|machine|controller|seed)(?:=(.*))?$/.exec(option) ?? [];
    if (key) {
      const text = value ?? options[index + 1];
      keys[key] = key === "seed" ? Number(text) : text;
    }
  });
  return keys;
}

/** Returns the configuration that debugs the open program or scenario, if one is open. */
async function forOpenFile() {
  const launch = { type: TYPE, request: "launch" };
  const open = vscode.window.activeTextEditor?.document.uri;
  if (open?.scheme === "file" && open.fsPath.toLowerCase().endsWith(SCENARIO_SUFFIX)) {
    return { ...launch, name: path.basename(open.fsPath), scenario: open.fsPath };
  }
  const uri = await savedProgram();
  if (!uri) {
    return undefined;
  }
  const keys = keysFrom(settings(uri).get("simulateArguments"));
  return { ...launch, ...keys, name: path.basename(uri.fsPath), program: uri.fsPath, cwd: path.dirname(uri.fsPath) };
}

async function resolveDebugConfiguration(folder, given) {
  // With no launch.json, F5 gives a configuration with no request.
  const configuration = given.request ? given : await forOpenFile();
  return configuration && minilangCommand() && { cwd: folder?.uri.fsPath, ...given, ...configuration };
}

function createDebugAdapterDescriptor() {
  const [program, ...prefix] = minilangCommand() ?? [];
  return program && new vscode.DebugAdapterExecutable(program, [...prefix, "debug"]);
}

function provideEvaluatableExpression(document, { line, character }) {
  const found = [...document.lineAt(line).text.matchAll(VALUE)].find(
    (one) => one.index <= character && character < one.index + one[0].length,
  );
  return found && new vscode.EvaluatableExpression(new vscode.Range(line, found.index, line, found.index + found[0].length));
}

async function debug() {
  const configuration = await forOpenFile();
  if (configuration) {
    const folder = vscode.workspace.getWorkspaceFolder(vscode.window.activeTextEditor.document.uri);
    await vscode.debug.startDebugging(folder, { ...configuration, stopOnEntry: true });
  }
}

/** VS Code itself steps by instruction only in a disassembly view. */
function stepByInstruction(request) {
  return vscode.debug.activeDebugSession?.customRequest(request, { threadId: 1, granularity: "instruction" });
}

function registerDebugger() {
  return [
    vscode.debug.registerDebugConfigurationProvider(TYPE, { resolveDebugConfiguration }),
    vscode.debug.registerDebugAdapterDescriptorFactory(TYPE, { createDebugAdapterDescriptor }),
    vscode.languages.registerEvaluatableExpressionProvider(LANGUAGE, { provideEvaluatableExpression }),
  ];
}

module.exports = { debug, registerDebugger, stepByInstruction };
