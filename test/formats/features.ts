// The programs that wrote the fixtures of shards, the cache, the mirror and backups. They are
// frozen with them.
import { basename } from 'node:path';
import {
  type CacheClient,
  Column,
  Entity,
  Key,
  ManyToOne,
  type Ref,
  Storeweave,
  type StoreweaveConfig,
} from 'storeweave';
import { eventually } from '../support/eventually';
import { freshStore } from '../support/stores';
import { dumpers } from './dumps';
import { filesIn } from './files';
import { ask, configOf, createNotes, Folder, Note, secondCommit } from './notes';

@Entity({ access: 'public', shard: { by: 'soldAt', every: 'month' } })
export class Sale {
  @Key('int', { generated: true }) id!: number;
  @Column('timestamp') soldAt!: Date;
  @Column('string', { unique: true, maxLength: 10 }) code!: string;
}

@Entity({ access: 'public', shard: { by: 'city' } })
export class Visit {
  @Key('string', { maxLength: 40 }) city!: string;
  @Key('int') day!: number;
}

@Entity({ store: 'main', access: 'public', description: 'A file in a folder.' })
export class Attachment {
  @Key('uuid') id!: string;
  @Column('int', { nullable: true }) folderId!: number | null;
  @Column('bytes') content!: Uint8Array;
  @Column('enum', { values: ['text', 'image'], default: 'text' }) kind!: 'text' | 'image';
  @Column('date', { array: true }) openedOn!: string[];
  @ManyToOne(() => Folder, { by: 'folderId', onDelete: 'setNull' }) folder!: Ref<Folder | null>;
}

export const ATTACHMENT = {
  id: '0190a0b0-0000-7000-8000-000000000001',
  folderId: 1,
  content: 'AP8Q',
  kind: 'image',
  openedOn: ['2017-11-11'],
};

export const shardedConfig = (main: string): StoreweaveConfig => ({
  entities: [Sale, Visit],
  stores: { main },
});

export function cachedConfig(main: string, entries: Map<string, string>): StoreweaveConfig {
  const client: CacheClient = {
    get: async (keys) => keys.map((key) => entries.get(key)),
    set: async (pairs) => pairs.forEach(([key, value]) => entries.set(key, value)),
    delete: async (keys) => keys.forEach((key) => entries.delete(key)),
  };
  return {
    ...configOf('.', { main, other: main }),
    cache: { client, entities: [Note], timeoutMs: 30_000 },
  };
}

export const mirroredConfig = (main: string, url: string): StoreweaveConfig => ({
  ...configOf('.', { main, other: main }),
  mirror: { url, entities: [Note] },
});

export const migratedConfig = (
  directory: string,
  main: string,
  ...entities: (new () => object)[]
) => ({
  ...configOf(directory, { main, other: main }),
  entities,
});

async function withApp<T>(config: StoreweaveConfig, work: (app: Storeweave) => Promise<T>) {
  const app = await Storeweave.open(config);
  try {
    return await work(app);
  } finally {
    await app.close();
  }
}

const freshUrl = async () => (await freshStore('sqlite')).url;
const createFolder = (app: Storeweave) =>
  ask(app, 'mutation { createFolder(data: { id: 1, name: "old" }) { name } }');

export const featureRecorders = {
  async shards() {
    const main = await freshUrl();
    await withApp(shardedConfig(main), async (app) => {
      await app.migrations.push();
      await ask(
        app,
        `mutation {
          createSales(data: [{ soldAt: "2024-01-31T23:59:59Z", code: "a" }, { soldAt: "2024-02-01T00:00:00Z", code: "b" }]) { id }
          createVisits(data: [{ city: "oslo", day: 1 }, { city: "São Paulo", day: 2 }]) { day }
        }`,
      );
    });
    return { main: await dumpers.sqlite.dump(main) };
  },

  async cache() {
    const entries = new Map<string, string>();
    await withApp(cachedConfig(await freshUrl(), entries), async (app) => {
      await app.migrations.push();
      await createNotes(app, 'cached');
      await ask(app, '{ note(id: 1) { title } }');
    });
    return { entries: [...entries] };
  },

  /** The mirror has seen the first three notes, and not the commit that followed. */
  async mirror() {
    const [main, url] = [await freshUrl(), await freshUrl()];
    const unmirrored = configOf('.', { main, other: main });
    await withApp(unmirrored, (app) => app.migrations.push());
    await withApp(mirroredConfig(main, url), async (app) => {
      await createFolder(app);
      await createNotes(app, 'kept', 'changed', 'deleted');
      await eventually(() => app.mirror.sync());
    });
    await withApp(unmirrored, secondCommit);
    return { main: await dumpers.sqlite.dump(main), mirror: await dumpers.sqlite.dump(url) };
  },

  /** The second migration dropped two tables, and saved them first. */
  async migrations(directory: string) {
    const main = await freshUrl();
    await withApp(migratedConfig(directory, main, Folder, Note, Attachment), async (app) => {
      await app.migrations.generate('first');
      await app.migrations.up({ backup: false });
      await createFolder(app);
      await createNotes(app, 'saved');
      await ask(
        app,
        'mutation ($data: AttachmentCreate!) { createAttachment(data: $data) { kind } }',
        {
          data: ATTACHMENT,
        },
      );
    });
    const { backup } = await withApp(migratedConfig(directory, main, Folder), async (app) => {
      await app.migrations.generate('second', { allowDataLoss: true });
      return app.migrations.up();
    });
    return {
      backup: basename(backup!),
      files: filesIn(directory),
      main: await dumpers.sqlite.dump(main),
    };
  },
};
