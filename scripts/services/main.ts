// `npm run services [store...]`: starts test servers, prints their URLs as shell exports and waits
// for Ctrl-C.
import { reportMissing, selectServers, startFleet } from './fleet';
import { interruption, unlessInterrupted } from './interrupt';
import { reasonOf } from './server';

async function main(): Promise<number> {
  const interrupted = interruption();
  const fleet = await unlessInterrupted(
    startFleet(selectServers(process.argv.slice(2))),
    interrupted,
  );
  reportMissing(fleet);
  for (const [name, url] of Object.entries(fleet.env).sort()) {
    console.log(`export ${name}='${url.replaceAll("'", `'\\''`)}'`);
  }
  if (Object.keys(fleet.env).length > 0) {
    console.error('Press Ctrl-C to stop the servers and delete their data.');
    // Signal handlers alone do not keep Node running.
    setInterval(() => undefined, 60_000);
    await interrupted;
  }
  await fleet.stop();
  return fleet.missing.length > 0 ? 1 : 0;
}

main().then(
  (code) => process.exit(code),
  (error) => {
    console.error(reasonOf(error));
    process.exit(1);
  },
);
