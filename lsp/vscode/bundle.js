// Bundles the extension into one file, beside the licences of all that went into it.
const fs = require("node:fs");
const path = require("node:path");
const esbuild = require("esbuild");

const { metafile } = esbuild.buildSync({
  entryPoints: ["extension.js"],
  outfile: "dist/extension.js",
  bundle: true,
  platform: "node",
  external: ["vscode"],
  metafile: true,
});

const packages = Object.keys(metafile.inputs).map((file) => file.match(/.*node_modules\/[^/]+/)?.[0]);
const licences = [".", ...new Set(packages.filter(Boolean))].flatMap((folder) => {
  const file = fs.readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  const name = folder === "." ? "minilang" : path.basename(folder);
  return file ? `${name}\n\n${fs.readFileSync(path.join(folder, file), "utf8")}` : [];
});
fs.writeFileSync("dist/licences.txt", licences.join("\n\n"));
