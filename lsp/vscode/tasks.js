// The commands that run minilang in a terminal: Simulate and Upload.
const path = require("node:path");
const vscode = require("vscode");
const { minilangCommand, savedProgram, settings, simulateOptions } = require("./workspace");

/** A ProcessExecution passes each argument as it is, with no shell to interpret a file's name. */
function runTask(command, uri, options) {
  const [program, ...prefix] = minilangCommand() ?? [];
  if (!program) {
    return undefined;
  }
  const file = uri.fsPath;
  const task = new vscode.Task(
    { type: "minilang", command, file },
    vscode.workspace.getWorkspaceFolder(uri) ?? vscode.TaskScope.Workspace,
    `${command} ${path.basename(file)}`,
    "minilang",
    new vscode.ProcessExecution(program, [...prefix, command, file, ...options], { cwd: path.dirname(file) }),
    [],
  );
  task.presentationOptions = { clear: true };
  return vscode.tasks.executeTask(task);
}

async function simulate() {
  const uri = await savedProgram();
  if (uri) {
    await runTask("run", uri, simulateOptions(uri));
  }
}

async function upload() {
  const uri = await savedProgram();
  if (!uri) {
    return;
  }
  const options = settings(uri).get("uploadArguments");
  if (options.some((option) => /^--(port|machine)(=|$)/.test(option))) {
    await runTask("upload", uri, options);
    return;
  }
  const port =
    settings(uri).get("port") ||
    process.env.MINILANG_PORT ||
    (await vscode.window.showInputBox({
      prompt: "Enter the controller's port. If you put it in the setting minilang.port, you are not asked again.",
      placeHolder: "COM3, /dev/ttyUSB0 or socket://host:22222",
    }));
  if (port) {
    await runTask("upload", uri, ["--port", port, ...options]);
  }
}

module.exports = { simulate, upload };
