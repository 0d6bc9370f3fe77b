// Runs the TextMate grammar under the tokeniser that VS Code uses.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const GRAMMAR = path.join(__dirname, "../minilog.tmLanguage.json");
const SAMPLES = path.join(__dirname, "../../../samples");

const grammar = new textmate.Registry({
  onigLib: oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"))).then(() => oniguruma),
  loadGrammar: async () => textmate.parseRawGrammar(fs.readFileSync(GRAMMAR, "utf8"), GRAMMAR),
}).loadGrammar("source.minilog");

/** [text, innermost scope] for everything but blanks. */
async function tokenise(text) {
  const found = [];
  let state = textmate.INITIAL;
  for (const line of text.split(/\r?\n/)) {
    const { tokens, ruleStack } = (await grammar).tokenizeLine(line, state);
    state = ruleStack;
    found.push(...tokens.map((token) => [line.slice(token.startIndex, token.endIndex), token.scopes.at(-1)]));
  }
  return found.filter(([piece]) => piece.trim());
}

const samples = fs.readdirSync(SAMPLES, { recursive: true }).filter((name) => /\.(mlg|apr|din)$/.test(name));

test("there is a sample of each kind", () => {
  assert.deepEqual([...new Set(samples.map((name) => path.extname(name)))].sort(), [".apr", ".din", ".mlg"]);
});

for (const name of samples) {
  test(`every character of ${name} gets a scope`, async () => {
    const tokens = await tokenise(fs.readFileSync(path.join(SAMPLES, name), "utf8"));
    assert.deepEqual(tokens.filter(([, scope]) => /^(source|invalid)\./.test(scope)), []);
  });
}

// Program text, one of its tokens, and how that token's scope begins.
for (const [text, piece, scope] of [
  ["*LOOP* H", "*LOOP*", "entity.name.function.label"],
  ["ne*loop*", "ne", "keyword.control"],
  ["UP[stage]N*HOME*", "[stage]", "entity.name.namespace"],
  ["UP[R1]", "[R1]", "entity.name.namespace"],
  ["G22L5", "L5", "entity.name.function.subroutine"],
  ["XP14S2000", "XP14", "variable.other.property"],
  ["XP14S2000", "2000", "constant.numeric"],
  ["XAR20", "R20", "variable.other.register"],
  ["TR5", "R5", "variable.other.register"],
  ["R[R12]SAD1", "R[R12]", "variable.other.register"],
  ["A1R2S", "2", "constant.numeric"],
  ["R1BR2", "2", "constant.numeric"],
  ["X–5", "–", "keyword.operator"],
  ["<a; (b>W1", "<a; (b>", "string"],
  ["D1 <a b>", "<a b>", "string"],
  ["R1<5 R2>3", "R2", "variable.other.register"],
  ["AR1;2", "2", "constant.numeric"],
  ["H ; X+5", "; X+5", "comment"],
  ["H(a (b) c)X+5", "(a (b) c)", "comment"],
  ["H(a)X+5", "X", "support.type.axis"],
  ["(open\nPE", "PE", "keyword.control"],
  ["<open\nPE", "PE", "keyword.control"],
  ["PE\n\n$1,1\nX+5 H\n$2,1\nPE now", "PE now", "comment"],
]) {
  test(`${piece} in ${JSON.stringify(text)} is ${scope}`, async () => {
    const tokens = await tokenise(text);
    assert.ok(tokens.some(([found, name]) => found === piece && name.startsWith(scope)), JSON.stringify(tokens));
  });
}
