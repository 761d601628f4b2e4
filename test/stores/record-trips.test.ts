import { MongoClient } from 'mongodb';
import { systemEntity } from '../../src/model/system-entity';
import { connect } from '../../src/stores/connect';
import { openRecordStore, type RecordStore } from '../support/record-store';
import { describeOn, describeWith, dropStores, freshStore } from '../support/stores';

const Note = systemEntity(
  { store: 'main', name: 'note' },
  {
    id: { type: 'int', key: true },
    text: { type: 'string' },
    tags: { type: 'string', array: true },
    at: { type: 'timestamp', nullable: true },
  },
);
const note = (id: number, text = `note ${id}`) => ({ id, text, tags: ['a'], at: new Date(1e12) });
const open = (url: string) => openRecordStore((location) => connect('main', location), url);

function tripCounter() {
  const counter = { trips: 0, onStatement: () => void counter.trips++ };
  return counter;
}

afterAll(dropStores);

describeOn(
  'mongodb',
  'redis',
  'cassandra',
  'mongodb-standalone',
  'redis-cluster',
)('simultaneous calls on %s', (kind) => {
  let main: RecordStore;
  const sharesRecords = kind !== 'cassandra';

  beforeAll(async () => {
    main = await open((await freshStore(kind)).url);
    await main.store.structure.createNamespace();
    await main.make(Note);
    await main.insert(
      Note,
      [1, 2, 3].map((id) => note(id)),
    );
  });
  afterAll(() => main.store.close());

  test('fetches get their own records, in their own order', async () => {
    const counter = tripCounter();
    const fetch = (...ids: number[]) =>
      main.writer.fetch(
        Note,
        ids.map((id) => ({ id })),
        counter,
      );
    const [first, second] = await Promise.all([fetch(2, 9, 1), fetch(1)]);
    expect([first, second].map((records) => records.map(({ row }) => row))).toEqual([
      [note(2), null, note(1)],
      [note(1)],
    ]);
    expect(first[2].row!.at).not.toBe(second[0].row!.at);
    expect(counter.trips).toBe(sharesRecords ? 1 : 4);
  });

  test('of two swaps from one state, exactly one takes effect', async () => {
    const from = await main.fetch(Note, { id: 3 });
    const counter = tripCounter();
    const swap = async (text: string) =>
      (
        await main.writer.swap(
          [{ entity: Note, from, to: { row: note(3, text), token: text, intent: null } }],
          counter,
        )
      )[0];
    const done = await Promise.all([swap('left'), swap('right')]);
    expect(done.toSorted()).toEqual([false, true]);
    expect((await main.fetch(Note, { id: 3 })).row).toEqual(note(3, done[0] ? 'left' : 'right'));
    expect(counter.trips).toBe(sharesRecords ? 1 : 2);
  });

  test('of two inserts of one key, exactly one takes effect', async () => {
    const done = (
      await Promise.all(['left', 'right'].map((text) => main.insert(Note, [note(4, text)])))
    ).flat();
    expect(done.toSorted()).toEqual([false, true]);
    expect((await main.fetch(Note, { id: 4 })).row).toEqual(note(4, done[0] ? 'left' : 'right'));
  });

  if (/redis/.test(kind)) return;

  test('glances share a trip, but neither columns nor objects', async () => {
    const counter = tripCounter();
    const [id, text, tags] = Note.columns;
    const glance = (key: number, ...columns: (typeof id)[]) =>
      main.writer.glance!(Note, [{ id: key }, { id: 9 }], columns, counter);
    const rows = await Promise.all([glance(1, id, tags), glance(1, id, tags), glance(2, id, text)]);
    expect(rows).toEqual([
      [{ id: 1, tags: ['a'] }],
      [{ id: 1, tags: ['a'] }],
      [{ id: 2, text: 'note 2' }],
    ]);
    expect(rows[0]![0].tags).not.toBe(rows[1]![0].tags);
    expect(counter.trips).toBe(1);
  });
});

describeWith('mongodb')('a failure among simultaneous calls on MongoDB', () => {
  let main: RecordStore;
  let client: MongoClient;
  const outcomeOf = (call: Promise<unknown>) => call.catch((error) => error.code ?? error.message);

  beforeAll(async () => {
    const { url } = await freshStore('mongodb');
    [main, client] = await Promise.all([open(url), MongoClient.connect(url)]);
    await main.make(Note);
  });
  afterAll(() => Promise.all([main.store.close(), client.close()]));

  test('a write that the server refuses fails only its own unit', async () => {
    await client.db().command({ collMod: 'note', validator: { text: { $ne: 'refused' } } });
    const inserts = [note(1), note(2, 'refused'), note(3)].map((row) =>
      outcomeOf(main.insert(Note, [row])),
    );
    expect(await Promise.all(inserts)).toEqual([[true], 'BAD_USER_INPUT', [true]]);
    expect((await main.read(Note)).rows.map(({ id }) => id)).toEqual([1, 3]);
  });

  test('a document that cannot be read fails only those who asked for it', async () => {
    await client
      .db()
      .collection<{ _id: number; text: unknown }>('note')
      .insertMany([
        { _id: 5, text: { not: 'text' } },
        { _id: 6, text: 'fine' },
      ]);
    const texts = [5, 6].map((id) =>
      outcomeOf(main.writer.fetch(Note, [{ id }], {}).then(([{ row }]) => row!.text)),
    );
    expect(await Promise.all(texts)).toEqual([expect.stringContaining('note.text'), 'fine']);
  });
});
