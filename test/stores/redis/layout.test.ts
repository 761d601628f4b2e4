import { eventually } from '../../support/eventually';
import { describeWith, freshStore } from '../../support/stores';
import { closeAll, inserting, openRedis, query, table, type OpenRedis } from './open-redis';

afterAll(closeAll);

describe.each(['redis', 'redis-cluster'] as const)('%s', (kind) => {
  describeWith(kind)('stored data', () => {
    const note = { type: 'string', nullable: true } as const;
    const plain = table('plain', {
      fullName: note,
      total: { type: 'decimal', scale: 2 },
      at: { type: 'timestamp' },
      tags: { type: 'string', array: true },
    });
    const cart = table('cart', { note: { ...note, index: true } }, { ttl: 600 });
    const intent = { unit: 'u', body: 'secret' };
    let redis: OpenRedis;
    const key = (name: string) => `${redis.prefix}${name}`;
    const hash = async (name: string) => {
      const words: string[] = await redis.raw('HGETALL ?', key(name));
      return Object.fromEntries(
        words.flatMap((word, index) => (index % 2 ? [] : [[word, words[index + 1]]])),
      );
    };
    beforeAll(async () => {
      redis = await openRedis((await freshStore(kind)).url, [plain, cart]);
    });

    it('is one hash of readable fields, and keeps fields that others added', async () => {
      await redis.insert(plain, [
        { id: 7, fullName: 'Zoë', total: '1.50', at: new Date(0), tags: ['a'] },
      ]);
      const fields = { id: '7', total: '1.50', at: '1970-01-01T00:00:00.000Z', tags: '["a"]' };
      expect(await hash('{plain}:7')).toEqual({ ...fields, full_name: 'Zoë', _sw_token: 'first' });
      await redis.raw('HSET ? extra kept', key('{plain}:7'));
      await redis.update(plain, 7, { fullName: null });
      expect(await hash('{plain}:7')).toEqual({
        ...fields,
        extra: 'kept',
        _sw_token: expect.any(String),
      });
    });

    it('suspends the time to live under an intent, and then goes on with what was left', async () => {
      await redis.insert(cart, [{ id: 1, note: 'a' }]);
      await redis.raw('EXPIRE ? 300', key('{cart}:1'));
      const from = await redis.fetch(cart, 1);
      await redis.writer.swap([{ entity: cart, from, to: { ...from, intent } }], {});
      expect(await redis.raw('TTL', key('{cart}:1'))).toBe(-1);
      const held = await redis.fetch(cart, 1);
      await redis.writer.swap([{ entity: cart, from: held, to: { ...held, intent: null } }], {});
      expect(Math.ceil((await redis.raw('TTL', key('{cart}:1'))) / 100)).toBe(3);
      await redis.update(cart, 1, { note: 'b' });
      expect(Math.ceil((await redis.raw('TTL', key('{cart}:1'))) / 100)).toBe(6);
    });

    it('drops the old index entries of an expired row whose key is used again', async () => {
      await redis.insert(cart, [{ id: 2, note: 'old' }]);
      await redis.raw('PEXPIRE ? 0', key('{cart}:2'));
      expect(await redis.ids(cart, { note: { eq: 'old' } })).toEqual([]);
      await redis.insert(cart, [{ id: 2, note: 'new' }]);
      expect(await redis.ids(cart, { note: { in: ['old', 'new'] } })).toEqual([2]);
    });

    it('tidies away all that expired rows leave', async () => {
      const brief = table('brief', { note: { ...note, index: true } }, { ttl: 1 });
      const own = await openRedis((await freshStore(kind)).url, [brief]);
      await own.insert(
        brief,
        Array.from({ length: 1100 }, (_, id) => ({ id, note: 'n' })),
      );
      const leftovers = () =>
        own.raw(
          'EXISTS',
          ...['key', 'index:note', 'entries', 'expiry'].map(
            (name) => `${own.prefix}{brief}#${name}`,
          ),
        );
      expect(await leftovers()).toBe(4);
      await eventually(async () =>
        expect(await own.raw('EXISTS', `${own.prefix}{brief}:1099`)).toBe(0),
      );
      await eventually(async () => expect(await own.store.tidy!().then(leftovers)).toBe(0));
    });

    it('adopts hashes of another program, and compares their values in a swap', async () => {
      const legacy = table('legacy', { price: { type: 'decimal', scale: 2, index: true } });
      await redis.raw('HSET ? price 1.5', key('{legacy}:4'));
      await redis.step({ kind: 'createTable' }, legacy);
      expect(await redis.ids(legacy, { price: { eq: '1.50' } })).toEqual([4]);
      const from = await redis.fetch(legacy, 4);
      await redis.raw('HSET ? price 1.500', key('{legacy}:4'));
      expect(
        await redis.writer.swap(
          [{ entity: legacy, from, to: { row: null, token: null, intent: null } }],
          {},
        ),
      ).toEqual([false]);
      await redis.update(legacy, 4, { price: '2.00' });
      expect(await redis.ids(legacy, { price: { gt: '1' } })).toEqual([4]);
    });

    it('has a process with older entities keep a new index', async () => {
      const [old, next] = [
        table('rolling', { note }),
        table('rolling', { note: { ...note, index: true } }),
      ];
      await redis.step({ kind: 'createTable' }, old);
      await expect(redis.ids(next, { note: { eq: 'n' } })).rejects.toThrow(
        /lacks its index:note\. Run storeweave migrate push/,
      );
      await redis.step(
        { kind: 'addIndex', index: { columns: ['note'], unique: false } },
        old,
        next,
      );
      await redis.insert(old, [{ id: 1, note: 'n' }]);
      expect(await redis.ids(next, { note: { eq: 'n' } })).toEqual([1]);
    });

    it('refuses a unique index over duplicates, but not over nulls', async () => {
      const [old, next] = [
        table('twins', { note }),
        table('twins', { note: { ...note, unique: true } }),
      ];
      const addUnique = () =>
        redis.step({ kind: 'addIndex', index: { columns: ['note'], unique: true } }, old, next);
      await redis.step({ kind: 'createTable' }, old);
      await redis.insert(
        old,
        ['a', 'a', null, null].map((note, id) => ({ id, note })),
      );
      await expect(addUnique()).rejects.toThrow(/cannot be made unique/);
      expect((await redis.store.structure.inspect([{ name: 'twins' }]))[0]?.indexes).toEqual([]);
      await redis.update(old, 0, { note: 'b' });
      await addUnique();
      expect(await redis.ids(next, { note: { eq: 'a' } })).toEqual([1]);
    });

    it('re-sorts an index when its column is retyped', async () => {
      const [old, next] = [
        table('retyped', { size: { type: 'string', index: true } }),
        table('retyped', { size: { type: 'int', index: true } }),
      ];
      await redis.step({ kind: 'createTable' }, old);
      await redis.insert(
        old,
        ['10', '9', '-1'].map((size, id) => ({ id, size })),
      );
      await redis.step({ kind: 'alterColumn', column: 'size' }, old, next);
      expect(await redis.ids(next, {}, [{ size: 'ASC' }])).toEqual([2, 1, 0]);
    });

    it('gives, keeps through a rename, and takes away a time to live', async () => {
      const [lasting, mortal, moved] = [
        table('timed', {}),
        table('timed', {}, { ttl: 600 }),
        table('moved', {}, { ttl: 600 }),
      ];
      await redis.step({ kind: 'createTable' }, lasting);
      await redis.insert(lasting, [{ id: 1 }]);
      await redis.step({ kind: 'alterTable' }, lasting, mortal);
      await redis.step({ kind: 'renameTable' }, mortal, moved);
      expect(await redis.raw('TTL', key('{moved}:1'))).toBeGreaterThan(500);
      await redis.step({ kind: 'alterTable' }, moved, table('moved', {}));
      expect(await redis.raw('TTL', key('{moved}:1'))).toBe(-1);
    });

    it('writes nothing when a key that a swap needs is of another type', async () => {
      const clashing = table('clashing', { note: { ...note, index: true } });
      await redis.step({ kind: 'createTable' }, clashing);
      await redis.raw('SET ? x', key('{clashing}#index:note'));
      await expect(redis.insert(clashing, [{ id: 1, note: 'a' }])).rejects.toMatchObject({
        code: 'STORE_UNAVAILABLE',
      });
      expect(await hash('{clashing}:1')).toEqual({});
    });

    it('swaps tables together only within one slot', async () => {
      const swaps = [
        inserting(cart, { id: 50, note: null }),
        inserting(plain, { id: 50, total: '0.00' }),
      ];
      expect(await redis.writer.swapTogether!(swaps, {})).toBe(kind === 'redis' ? true : undefined);
    });

    it('names what is wrong with a missing table, a huge row or a reserved column', async () => {
      await expect(redis.read(query(table('never', {})))).rejects.toThrow(
        /does not exist\. Run storeweave migrate push/,
      );
      await expect(
        redis.insert(cart, [{ id: 9, note: 'x'.repeat(2 ** 24) }]),
      ).rejects.toMatchObject({
        code: 'LIMIT_EXCEEDED',
      });
      expect(() =>
        redis.store.read(query(table('odd', { a: { ...note, name: '_sw_token' } })), {}),
      ).toThrow(/another "name"/);
    });

    it('binds raw parameters as data, and refuses what would break the shared connection', async () => {
      await redis.raw('SET ? ?', key('raw'), 'a b\r\nDEL x');
      expect(await redis.raw('GET', key('raw'))).toBe('a b\r\nDEL x');
      for (const statement of ['MULTI', 'blpop x 0', 'GET ? ?', '', 'NOSUCH hush']) {
        await expect(redis.raw(statement)).rejects.toMatchObject({
          code: 'BAD_USER_INPUT',
          message: expect.not.stringContaining('hush'),
        });
      }
    });

    it('finds nothing to warn of on durable servers', async () => {
      expect(await redis.store.report()).toEqual({
        server: expect.stringMatching(/^(Redis|Valkey) \d/),
        warnings: [],
      });
    });
  });
});
