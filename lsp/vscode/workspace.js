// What the commands share: the settings, the minilang program and the open file.
const path = require("node:path");
const vscode = require("vscode");
const { locate } = require("./locate");

const LANGUAGE = "minilog";
const CHOOSE = "Select the minilang File…";
const OPEN_SETTING = "Open the Setting";

function settings(uri) {
  return vscode.workspace.getConfiguration("minilang", uri);
}

/** Returns minilang's command line. If there is none, it offers help and returns undefined. */
function minilangCommand() {
  const folders = vscode.workspace.isTrusted ? (vscode.workspace.workspaceFolders ?? []) : [];
  const setting = settings().get("path");
  const command = locate(setting, folders.map((folder) => folder.uri.fsPath));
  if (!command) {
    offerToChoose(
      setting
        ? `Cannot find minilang at ${setting}. Correct the setting minilang.path, or make it empty.`
        : "Cannot find minilang in this folder's .venv or on PATH. Install it, or enter where it is in the setting minilang.path.",
    );
  }
  return command;
}

async function offerToChoose(problem) {
  const answer = await vscode.window.showErrorMessage(problem, CHOOSE, OPEN_SETTING);
  if (answer === OPEN_SETTING) {
    await vscode.commands.executeCommand("workbench.action.openSettings", "minilang.path");
  } else if (answer === CHOOSE) {
    const [chosen] = (await vscode.window.showOpenDialog({ title: "Select minilang (on Windows, minilang.exe)" })) ?? [];
    if (chosen) {
      // A folder's own setting would hide the user's.
      const isSetForFolder = settings().inspect("path").workspaceValue !== undefined;
      await settings().update("path", chosen.fsPath, !isSetForFolder);
    }
  }
}

/** Returns the open program's URI once it is on disk, with every program that it might call. */
async function savedProgram() {
  const document = vscode.window.activeTextEditor?.document;
  if (document?.languageId !== LANGUAGE || document.uri.scheme !== "file") {
    vscode.window.showErrorMessage("This command needs a MiniLog program that is saved as a file. Open or save one, and try again.");
    return undefined;
  }
  const folder = path.dirname(document.uri.fsPath);
  for (const other of vscode.workspace.textDocuments) {
    const isSibling = other.languageId === LANGUAGE && path.dirname(other.uri.fsPath) === folder;
    if (isSibling && other.isDirty && !(await other.save())) {
      vscode.window.showErrorMessage(`Nothing was started, because ${path.basename(other.uri.fsPath)} could not be saved. Save it, and try again.`);
      return undefined;
    }
  }
  return document.uri;
}

/** Returns the user's options for `minilang run`, made so that they drive no device. */
function simulateOptions(uri) {
  const options = settings(uri).get("simulateArguments");
  const drives = options.some((option) => /^--machine(=|$)/.test(option)) && !options.includes("--emulate");
  return drives ? ["--dry-run", ...options] : options;
}

module.exports = { LANGUAGE, minilangCommand, offerToChoose, savedProgram, settings, simulateOptions };
