// Drives our emulator with npm's ads-client, and prints what it saw as JSON.
const { Client } = require("ads-client");

const [targetAmsNetId, targetAdsPort, routerTcpPort] = process.argv.slice(2);
const client = new Client({
  targetAmsNetId,
  targetAdsPort: Number(targetAdsPort),
  routerTcpPort: Number(routerTcpPort),
  timeoutDelay: 20000,
});

async function main() {
  const seen = { warnings: [] };
  client.on("warning", (text) => seen.warnings.push(text));
  await client.connect();
  const system = await client.readTcSystemExtendedState();
  seen.system = [system.adsStateStr, system.version, system.restartIndex];
  seen.plc = (await client.readPlcRuntimeState()).adsStateStr;

  await client.writeValue("MAIN.level", -12);
  await client.writeValue("MAIN.ready", true);
  await client.writeValue("MAIN.text", "Grüße");
  seen.values = [];
  for (const name of ["level", "ready", "gap", "text"]) {
    seen.values.push((await client.readValue(`MAIN.${name}`)).value);
  }
  seen.unknown = await client.readValue("MAIN.nothing").catch((e) => e.adsError.errorCode);

  const symbols = Object.values(await client.getSymbols());
  seen.symbols = symbols.map((symbol) => [symbol.name, symbol.type, symbol.comment]);
  seen.types = Object.keys(await client.getDataTypes()).sort();

  await client.writeRawByPath("MAIN.count", await client.convertToRaw(70000, "DINT"));
  seen.byPath = (await client.readRawByPath("MAIN.count")).readInt32LE();
  seen.byReference = (await client.readRawByPath("MAIN.ref")).readInt16LE();
  const handles = (await client.createVariableHandleMulti(["MAIN.level", "MAIN.gap"])).map(
    (result) => result.handle,
  );
  seen.handles = handles.map((handle) => [handle.size, handle.dataType]);
  seen.byHandle = (await client.readRawByHandle(handles[1].handle)).readDoubleLE();
  await client.deleteVariableHandleMulti(handles);
  const place = { indexGroup: 0x4020, indexOffset: 0 };
  await client.writeRawMulti([{ ...place, value: Buffer.from([7]) }]);
  seen.sum = (await client.readRawMulti([{ ...place, size: 1 }]))[0].value[0];

  const changed = new Promise((resolve) =>
    client
      .subscribeValue("MAIN.level", (data) => data.value === 13 && resolve(data.value), 10)
      .then(() => client.writeValue("MAIN.level", 13)),
  );
  seen.notified = await changed;
  const stopped = new Promise((resolve) =>
    client.on("plcRuntimeStateChange", (state) => state.adsState === 6 && resolve(state.adsStateStr)),
  );
  await client.stopPlc();
  seen.stateChange = await stopped;

  await client.disconnect();
  console.log(JSON.stringify(seen));
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
