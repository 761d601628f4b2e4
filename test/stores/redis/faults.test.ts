import { Redis } from 'ioredis';
import { startSecured, startServer } from '../../../scripts/services';
import { createStore } from '../../../src/stores/redis/store';
import { eventually } from '../../support/eventually';
import { startProxy, type StoreProxy } from '../../support/proxy';
import { describeWith, freshStore } from '../../support/stores';
import { closeAll, openRedis, table, type OpenRedis } from './open-redis';

afterAll(closeAll);

const item = table('item', { note: { type: 'string', nullable: true } });
const unavailable = (reason: RegExp) => ({
  code: 'STORE_UNAVAILABLE',
  message: expect.stringMatching(reason),
});

describe('a Redis URL', () => {
  it.each([
    ['redis://user:hush@a:1,b:2', /cluster=true/],
    ['redis://user:hush@a:1/3?cluster=true', /only database 0/],
    ['redis://user:hush@a:99999', /malformed/],
    ['redis://user:hush/#@a', /malformed/],
    ['redis://user:hush%@a', /malformed/],
    ['redis://user:hush@a?prefx=a', /Did you mean "prefix"/],
    ['redis://user:hush@a?prefix={}', /hash tag/],
    ['rediss://user:hush@a?tlsCAFile=missing.pem', /missing\.pem, cannot be read/],
  ])('%s is refused without its password', (url, problem) => {
    expect(() => createStore({ url, directory: '.' })).toThrow(problem);
    expect(() => createStore({ url, directory: '.' })).not.toThrow(/hush/);
  });
});

describeWith('redis')('Redis behind a faulty network', () => {
  let proxy: StoreProxy;
  let direct: OpenRedis;
  let redis: OpenRedis;
  let url: string;
  beforeAll(async () => {
    ({ url } = await freshStore('redis'));
    direct = await openRedis(url, [item]);
    proxy = await startProxy(url);
    redis = await openRedis(proxy.url);
  });
  afterAll(() => proxy.close());

  it('does not resend a command whose reply was lost', async () => {
    const counter = `${redis.prefix}counter`;
    void proxy.dropReplyTo((request) => request.includes('INCR'));
    await expect(redis.raw('INCR', counter)).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' });
    expect(await redis.raw('GET', counter)).toBe('1');
  });

  it('calls a swap with a lost reply unknown, and a read unavailable', async () => {
    void proxy.dropReplyTo((request) => request.includes('lost reply'));
    await expect(redis.insert(item, [{ id: 1, note: 'lost reply' }])).rejects.toMatchObject({
      code: 'COMMIT_UNKNOWN',
    });
    expect((await redis.fetch(item, 1, true)).row).toEqual({ id: 1, note: 'lost reply' });
    void proxy.dropReplyTo(() => true);
    await expect(redis.ids(item)).rejects.toMatchObject(unavailable(/connection was lost/));
  });

  it('voids a swap that arrives after a settled read', async () => {
    let sent = '';
    await redis.store.ping();
    void proxy.dropReplyTo(
      (request) => request.includes('late') && Boolean((sent = request.toString())),
    );
    await expect(redis.insert(item, [{ id: 2, note: 'late' }])).rejects.toMatchObject({
      code: 'COMMIT_UNKNOWN',
    });
    // Undone and sent again by hand, the request is as one that the network held back.
    await direct.writer.swap(
      [
        {
          entity: item,
          from: await direct.fetch(item, 2),
          to: { row: null, token: null, intent: null },
        },
      ],
      {},
    );
    expect((await redis.fetch(item, 2, true)).row).toBeNull();
    const [name, ...words] = sent.split('\r\n').filter((_, index) => index > 0 && index % 2 === 0);
    await expect(direct.raw(name!, ...words)).rejects.toMatchObject(unavailable(/given up/));
    expect((await redis.fetch(item, 2)).row).toBeNull();
  });

  it('gives up on a server that stays silent', async () => {
    const hasty = await openRedis(`${proxy.url}&commandTimeoutMs=400`, [], {
      connectTimeoutMs: 400,
    });
    await eventually(() => hasty.store.ping());
    proxy.blackhole(true);
    await expect(hasty.insert(item, [{ id: 3 }])).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' });
    await expect(hasty.insert(item, [{ id: 3 }])).rejects.toMatchObject(unavailable(/in time/));
    proxy.blackhole(false);
    expect((await eventually(() => hasty.fetch(item, 3, true))).row).toBeNull();
  });

  it('takes up a conversion where it was cut, and converts no row twice', async () => {
    const [text, json] = [
      table('cut', { note: { type: 'string' } }),
      table('cut', { note: { type: 'json' } }),
    ];
    await direct.step({ kind: 'createTable' }, text);
    await direct.insert(
      text,
      Array.from({ length: 1200 }, (_, id) => ({ id, note: 'n' })),
    );
    void proxy.dropReplyTo((request) => request.includes('{"id":"600"'));
    await expect(
      redis.step({ kind: 'alterColumn', column: 'note' }, text, json),
    ).rejects.toMatchObject({
      code: 'STORE_UNAVAILABLE',
    });
    await redis.step({ kind: 'alterColumn', column: 'note' }, text, json);
    const records = await direct.writer.fetch(
      json,
      Array.from({ length: 1200 }, (_, id) => ({ id })),
      {},
    );
    expect(new Set(records.map(({ row }) => row?.note))).toEqual(new Set(['n']));
  });

  it('serves no half-built index, and finishes it later', async () => {
    const [bare, indexed] = [
      table('half', { size: { type: 'int' } }),
      table('half', { size: { type: 'int', index: true } }),
    ];
    const addIndex = () =>
      redis.step({ kind: 'addIndex', index: { columns: ['size'], unique: false } }, bare, indexed);
    await direct.step({ kind: 'createTable' }, bare);
    await direct.insert(
      bare,
      Array.from({ length: 1200 }, (_, id) => ({ id, size: id % 600 })),
    );
    void proxy.dropReplyTo((request) => request.includes('{"id":"600"'));
    await expect(addIndex()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
    await expect(direct.ids(indexed, { size: { eq: 599 } })).rejects.toThrow(/migrate push/);
    await direct.update(bare, 0, { size: 599 });
    await addIndex();
    expect(await direct.ids(indexed, { size: { eq: 599 } })).toEqual([0, 599, 1199]);
  });
});

describe.each(['redis', 'redis-cluster'] as const)('%s', (kind) => {
  describeWith(kind)('a server that restarts', () => {
    it('is unavailable while down, and has its rows afterwards', async () => {
      const server = await startServer(kind);
      try {
        const redis = await openRedis(server.url, [item]);
        await redis.insert(item, [{ id: 1 }]);
        await server.kill();
        await expect(redis.ids(item)).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' });
        await expect(redis.insert(item, [{ id: 2 }])).rejects.toMatchObject(unavailable(/refused/));
        await server.restart();
        expect(await eventually(() => redis.ids(item))).toEqual([1]);
      } finally {
        await server.stop();
      }
    });
  });
});

describeWith('redis')('a Redis server of its own', () => {
  it('survives a script flush, refuses writes when full, and reports unsafe settings', async () => {
    const server = await startServer('redis');
    const admin = new Redis(server.url);
    try {
      const redis = await openRedis(server.url.replace('redis:', 'valkey:') + '/3', [item]);
      await redis.insert(item, [{ id: 1 }]);
      await admin.script('FLUSH');
      expect(await redis.insert(item, [{ id: 2 }])).toEqual([true]);
      await admin.config('SET', 'maxmemory', '1');
      await expect(redis.insert(item, [{ id: 3 }])).rejects.toMatchObject(
        unavailable(/out of memory/),
      );
      expect(await redis.ids(item)).toEqual([1, 2]);
      await admin.config(
        'SET',
        'maxmemory',
        '0',
        'appendfsync',
        'everysec',
        'appendonly',
        'no',
        'maxmemory-policy',
        'allkeys-lru',
      );
      const { warnings } = await redis.store.report();
      expect(warnings.map((warning) => warning.split(' ')[0])).toEqual([
        'appendonly',
        'appendfsync',
        'maxmemory-policy',
      ]);
    } finally {
      admin.disconnect();
      await server.stop();
    }
  });

  it('takes credentials and TLS, and says which of them is wrong', async () => {
    const { host, port, user, password, caFile, stop } = await startSecured('redis');
    const url = (secret: string, query = `?tlsCAFile=${caFile}`) =>
      `rediss://${user}:${encodeURIComponent(secret)}@${host}:${port}${query}`;
    const ping = async (address: string) => (await openRedis(address)).store.ping();
    try {
      expect(await (await openRedis(url(password), [item])).insert(item, [{ id: 1 }])).toEqual([
        true,
      ]);
      await expect(ping(url('wrong'))).rejects.toMatchObject(unavailable(/user name or password/));
      await expect(ping(url(password, ''))).rejects.toMatchObject(
        unavailable(/certificate is not trusted/),
      );
    } finally {
      await stop();
    }
  });
});
