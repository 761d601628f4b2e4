import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Entity, Key } from 'storeweave';
import { exportFile } from '../../src/transfer/export-file';
import type { Progress } from '../../src/transfer/options';
import { eventually } from '../support/eventually';
import { startProxy } from '../support/proxy';
import { describeWith, freshStore } from '../support/stores';
import { cleanUp, openApp, tempFile } from './support';

@Entity({ access: 'public' })
class Item {
  @Key('int') id!: number;
}

afterAll(cleanUp);

describeWith('redis')('a store that goes away', () => {
  it('is reported with the rows that stay, and leaves an earlier export whole', async () => {
    const proxy = await startProxy((await freshStore('redis')).url);
    const app = await openApp(
      [Item],
      {},
      { stores: { main: proxy.url }, limits: { maxUnitRows: 10 }, commit: { leaseMs: 1000 } },
    );
    const file = `id\n${Array.from({ length: 40 }, (_, index) => index + 1).join('\n')}`;
    const onProgress = ({ step, rows }: Progress) => {
      if (step !== 'Importing' || rows !== 20) return;
      proxy.refuse(true);
      proxy.cut();
    };
    try {
      await expect(app.load('Item', file, { onProgress })).rejects.toThrow(
        /stopped half way[^]*20 rows stay imported, from lines 2 to 21[^]*--upsert/,
      );
      const earlier = tempFile('csv', 'earlier');
      await expect(exportFile(app.data, 'Item', earlier)).rejects.toThrow(/unavailable/);
      expect(readFileSync(earlier, 'utf8')).toBe('earlier');
      expect(readdirSync(dirname(earlier)).filter((name) => name.endsWith('.partial'))).toEqual([]);

      proxy.refuse(false);
      await eventually(async () => expect(await app.rows('Item')).toHaveLength(20));
      expect(await app.load('Item', file, { upsert: true })).toMatchObject({
        inserted: 20,
        unchanged: 20,
      });
    } finally {
      await app.data.close();
      await proxy.close();
    }
  });
});
