import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openData, type DataLayer } from '../../src/app/open-data';
import type { StoreweaveConfig } from '../../src/app/config';
import { pushStructure } from '../../src/migrate/push';
import type { Row } from '../../src/model/model';
import { compareValues } from '../../src/model/values/compare';
import { pick } from '../../src/model/values/identity';
import { EVERYTHING } from '../../src/query/filter';
import { Planner } from '../../src/query/planner';
import { importFile } from '../../src/transfer/import-file';
import type { ImportOptions } from '../../src/transfer/options';
import { dropStores, freshStore, temporaryFolder, type StoreKind } from '../support/stores';

let folder: string | undefined;
let files = 0;
const opened: DataLayer[] = [];

export function tempFile(extension: string, content?: string | Uint8Array) {
  folder ??= temporaryFolder();
  const path = join(folder, `${++files}.${extension}`);
  if (content !== undefined) writeFileSync(path, content);
  return path;
}

export async function openApp(
  entities: StoreweaveConfig['entities'],
  kinds: Record<string, StoreKind>,
  more: Partial<StoreweaveConfig> = {},
) {
  const stores: Record<string, string> = {};
  for (const [name, kind] of Object.entries(kinds)) stores[name] = (await freshStore(kind)).url;
  const data = await openData({ entities, stores, ...more });
  opened.push(data);
  await pushStructure(data.stores);

  const rows = async (name: string): Promise<Row[]> => {
    const entity = data.model.entity(name);
    const key = entity.key[0]!;
    const found = await new Planner(data.coordinator.begin(), data.limits).rows({
      entity,
      filter: EVERYTHING,
      order: [],
    });
    return found
      .map((row) => pick(entity.columns, row))
      .sort((a, b) => compareValues(key, a[key.property], b[key.property]));
  };
  const clear = async (...names: string[]) => {
    for (const name of names) {
      const stored = await rows(name);
      await data.coordinator.run(
        (unit) => stored.toReversed().forEach((row) => unit.delete(data.model.entity(name), row)),
        { maxRows: Infinity },
      );
    }
  };
  const load = (
    name: string,
    content: string | Uint8Array,
    options: ImportOptions = {},
    extension = 'csv',
  ) => importFile(data, name, tempFile(extension, content), options);
  return { data, rows, clear, load };
}

export type App = Awaited<ReturnType<typeof openApp>>;

export async function cleanUp() {
  for (const data of opened.splice(0)) await data.close();
  await dropStores();
  folder = undefined;
}
