// Finds the minilang program. It needs nothing of VS Code.
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");

const THIS_COMPUTER = {
  isWindows: process.platform === "win32",
  home: os.homedir(),
  env: process.env,
  isFile(file) {
    try {
      return fs.statSync(file).isFile();
    } catch {
      return false;
    }
  },
};

/** Returns the command that ran `minilang vscode`, if that is how this extension was built. */
function builtBy() {
  try {
    return JSON.parse(fs.readFileSync(path.join(__dirname, "..", "built-by.json"), "utf8")).command;
  } catch {
    return undefined;
  }
}

/**
 * Returns minilang's command line, which begins with a full path, or undefined if there is none.
 * `setting` is minilang.path, and `folders` are the open folders that the user trusts.
 */
function locate(setting, folders, computer = THIS_COMPUTER, builder = builtBy()) {
  const paths = computer.isWindows ? path.win32 : path.posix;
  const program = (file) => [...(computer.isWindows ? [`${file}.exe`] : []), file].find(computer.isFile);
  const first = (files) => files.map(program).filter(Boolean).map((file) => [file])[0];
  const inVenv = (venv) => paths.join(venv, computer.isWindows ? "Scripts" : "bin", "minilang");
  // Only full paths: Windows would look in the working folder, which holds the user's files.
  const onPath = (name) =>
    (computer.env.PATH ?? "")
      .split(paths.delimiter)
      .map(unquoted)
      .filter((folder) => paths.isAbsolute(folder))
      .map((folder) => paths.join(folder, name));

  const given = unquoted(setting ?? "");
  if (!given) {
    const venvs = folders.flatMap((folder) => [".venv", "venv"].map((name) => inVenv(paths.join(folder, name))));
    return first(venvs) ?? (builder && computer.isFile(builder[0]) ? builder : first(onPath("minilang")));
  }
  const expanded = given
    .replace(/^~(?=[\\/])|\$\{userHome\}/g, () => computer.home)
    .replace(/\$\{env:(\w+)\}/g, (_, name) => computer.env[name] ?? "")
    .replace(/^\$\{workspace(Folder|Root)\}/, ".");
  const places = paths.isAbsolute(expanded) ? [paths.normalize(expanded)] : folders.map((folder) => paths.join(folder, expanded));
  const isBareName = !/[\\/]/.test(expanded);
  return first([...(isBareName ? onPath(expanded) : []), ...places.flatMap((place) => [place, inVenv(place)])]);
}

function unquoted(text) {
  return text.trim().replace(/^(["'])(.*)\1$/, "$2");
}

module.exports = { locate };
