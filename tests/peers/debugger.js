// Drives `minilang debug` with VS Code's own test client. Arguments: Python, and a program's path.
const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const { DebugClient } = require("@vscode/debugadapter-testsupport");

const [python, path] = process.argv.slice(2);
const PROGRAM = ["R7S3", "R1+1", "R1<9 NE2", "U8", "E1S", "R2+1 N6", "PE", "R3SR7 UE"];
const thread = { threadId: 1 };

async function drive(client) {
  const value = async (expression) => (await client.evaluateRequest({ expression })).body.result;
  const stopsAt = (request, reason, line) =>
    Promise.all([client.assertStoppedLocation(reason, { path, line }), client.send(request, thread)]);

  await client.hitBreakpoint({ program: path }, { path, line: 2 });
  await client.setBreakpointsRequest({ source: { path }, breakpoints: [{ line: 3, condition: "R1>5" }] });
  await stopsAt("continue", "breakpoint", 3);
  assert.equal(await value("R1"), "6");
  await stopsAt("stepBack", "step", 2);
  assert.equal(await value("R1"), "5");

  await client.setBreakpointsRequest({ source: { path }, breakpoints: [{ line: 4 }] });
  await stopsAt("continue", "breakpoint", 4);
  await stopsAt("stepIn", "step", 8);
  assert.equal((await client.stackTraceRequest(thread)).body.totalFrames, 2);
  await stopsAt("stepOut", "step", 5);
  await stopsAt("next", "exception", 5);
  const { scopes } = (await client.scopesRequest({ frameId: 1 })).body;
  const { variablesReference } = scopes.find((scope) => scope.name === "Inputs");
  await client.setVariableRequest({ variablesReference, name: "E1", value: "1" });
  await stopsAt("next", "step", 6);

  await client.continueRequest(thread);
  await stopsAt("pause", "pause", 6);
  await client.setBreakpointsRequest({ source: { path }, breakpoints: [] });
  const { dataId } = (await client.dataBreakpointInfoRequest({ name: "R7" })).body;
  await client.setDataBreakpointsRequest({ breakpoints: [{ dataId }] });
  await stopsAt("reverseContinue", "data breakpoint", 1);
  await assert.rejects(value("R0"), /there is no register 0/);
  await client.disconnectRequest();
}

async function main() {
  fs.writeFileSync(path, PROGRAM.join("\r\n"));
  const adapter = spawn(python, ["-m", "minilang", "debug"], { stdio: ["pipe", "pipe", "inherit"] });
  const client = new DebugClient("", "", "minilang");
  client.defaultTimeout = 50_000;
  client.connect(adapter.stdout, adapter.stdin);
  try {
    const [[exitCode]] = await Promise.all([once(adapter, "exit"), drive(client)]);
    assert.equal(exitCode, 0);
    console.log("done");
  } finally {
    adapter.kill();
  }
}

main().then(() => process.exit()); // the client leaves its timers running
