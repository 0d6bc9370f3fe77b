// Shows a simulated run's report beside the program, and renews it when a program is saved.
const { execFile } = require("node:child_process");
const fs = require("node:fs/promises");
const os = require("node:os");
const path = require("node:path");
const vscode = require("vscode");
const { LANGUAGE, minilangCommand, savedProgram, simulateOptions } = require("./workspace");

const SHOWN_CHARACTERS = 600;
const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;

let panel;
let shownUri;
let running; // the AbortController of the latest simulation

/** Simulates the program, and returns its report. A run that fails has one too. */
async function makeReport([program, ...prefix], uri, signal) {
  const folder = await fs.mkdtemp(path.join(os.tmpdir(), "minilang-"));
  const file = path.join(folder, "report.html");
  const args = [...prefix, "run", uri.fsPath, ...simulateOptions(uri), "--report", file];
  const env = { ...process.env, PYTHONIOENCODING: "utf-8" };
  const options = { cwd: path.dirname(uri.fsPath), env, signal, windowsHide: true, maxBuffer: MAX_OUTPUT_BYTES };
  try {
    const problem = await new Promise((resolve) => {
      execFile(program, args, options, (error, _, stderr) => resolve(stderr || error?.message || ""));
    });
    return await fs.readFile(file, "utf8").catch(() => Promise.reject(new Error(problem)));
  } finally {
    await fs.rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

function openPanel() {
  const place = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
  const options = { enableScripts: true, enableFindWidget: true, retainContextWhenHidden: true, localResourceRoots: [] };
  panel = vscode.window.createWebviewPanel("minilang.report", "Report", place, options);
  panel.onDidDispose(() => {
    panel = shownUri = undefined;
    running?.abort();
  });
}

async function show(uri) {
  const command = minilangCommand();
  if (!command) {
    return;
  }
  running?.abort();
  const mine = (running = new AbortController());
  const name = path.basename(uri.fsPath);
  const progress = { location: vscode.ProgressLocation.Notification, title: `Simulating ${name}`, cancellable: true };
  try {
    const html = await vscode.window.withProgress(progress, (_, token) => {
      token.onCancellationRequested(() => mine.abort());
      return makeReport(command, uri, mine.signal);
    });
    if (!mine.signal.aborted) {
      if (!panel) {
        openPanel();
      }
      shownUri = uri;
      panel.title = `Report: ${name}`;
      panel.webview.html = html;
    }
  } catch (error) {
    if (!mine.signal.aborted) {
      vscode.window.showErrorMessage(`Cannot make the report for ${name}. ${error.message.slice(0, SHOWN_CHARACTERS)}`);
    }
  }
}

async function showReport() {
  const uri = await savedProgram();
  if (uri) {
    await show(uri);
    panel?.reveal(undefined, true);
  }
}

async function renewReport(saved) {
  if (shownUri && saved.languageId === LANGUAGE && path.dirname(saved.uri.fsPath) === path.dirname(shownUri.fsPath)) {
    await show(shownUri);
  }
}

module.exports = { renewReport, showReport };
