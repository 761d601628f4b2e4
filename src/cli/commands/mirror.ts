import type { Command } from 'commander';
import type { DataLayer } from '../../app/open-data';
import { noMirror } from '../../mirror/options';
import { addCommand, type ConfigOptions } from '../command';
import type { LoadedConfig } from '../config/load-config';
import { withData } from '../with-data';

export function addMirror(program: Command): void {
  const mirror = program
    .command('mirror')
    .description('Look after the analytics mirror.')
    .addHelpText('after', '\nExample:\n  storeweave mirror sync');
  const description = 'Fill the mirror anew from the stores. Safe while servers run and write.';
  addCommand(mirror, 'sync', description, 'mirror sync').action((options: ConfigOptions) =>
    withData(options, sync),
  );
}

async function sync(data: DataLayer, config: LoadedConfig): Promise<void> {
  const { openMirror } = await import('../../mirror/open-mirror.js');
  const mirror = await openMirror(data, config);
  if (!mirror) throw noMirror();
  try {
    const startedAt = performance.now();
    const counts = await mirror.sync();
    for (const [entity, rows] of Object.entries(counts)) {
      console.log(`${entity}: ${rows} row${rows === 1 ? '' : 's'}`);
    }
    console.log(`Rebuilt the mirror in ${((performance.now() - startedAt) / 1000).toFixed(1)} s.`);
  } finally {
    await mirror.close();
  }
}
