import { defineEntity, Storeweave, type Ref } from '../../src';
import { silentLogger } from '../../src/errors/logger';
import { pushStructure } from '../../src/migrate/push';

class Album {
  id!: number;
  title!: string;
}

class Track {
  id!: number;
  name!: string;
  hidden!: boolean;
  albumId!: number;
  album!: Ref<Album>;
}

defineEntity(Album, { access: 'public', key: { id: 'int' }, columns: { title: 'string' } });
defineEntity(Track, {
  changes: true,
  access: { read: ({ user }) => user !== null && { hidden: { eq: false } }, write: true },
  key: { id: 'int' },
  columns: { name: 'string', hidden: { type: 'boolean', default: false }, albumId: 'int' },
  relations: { album: { kind: 'manyToOne', target: () => Album, by: 'albumId' } },
});

export interface Usage {
  readonly url: string;
  readonly subscribed: number;
  /** Reads of the store so far, by table. */
  readonly reads: Readonly<Record<string, number>>;
  readonly cpuMs: number;
  readonly rssBytes: number;
}

/** Serves the two entities, and replies to each message from the parent with its resource usage. */
async function main(storeUrl: string, secret: string): Promise<void> {
  const settings = { stores: { main: storeUrl }, auth: { jwt: { secret } }, logger: silentLogger };
  const app = await Storeweave.open({ ...settings, entities: [Album, Track] });
  const { stores, api } = app.parts;
  await pushStructure(stores);
  await app.transact((session) => void session.create(Album, { id: 1, title: 'One' }));

  const reads: Record<string, number> = {};
  const { store } = stores.named('main');
  const read = store.read.bind(store);
  store.read = (query, context) => {
    reads[query.entity.table] = (reads[query.entity.table] ?? 0) + 1;
    return read(query, context);
  };
  let subscribed = 0;
  const subscribe = api.subscribe?.bind(api);
  if (subscribe) api.subscribe = (request) => subscribe(request).finally(() => subscribed++);

  const { url } = await app.listen({ port: 0, host: '127.0.0.1' });
  const report = (): void => {
    const { user, system } = process.cpuUsage();
    const usage: Usage = {
      url,
      subscribed,
      reads,
      cpuMs: (user + system) / 1000,
      rssBytes: process.memoryUsage.rss(),
    };
    process.send?.(usage);
  };
  process.on('message', report).once('disconnect', () => void app.close());
  report();
}

void main(process.argv[2] as string, process.argv[3] as string);
