import { DuckDBInstance } from '@duckdb/node-api';
import { BSON, Binary, Decimal128, Double, Int32, Long, ObjectId, UUID } from 'mongodb';
import { exportFile } from '../../src/transfer/export-file';
import { importFile } from '../../src/transfer/import-file';
import type { ImportOptions } from '../../src/transfer/options';
import { entity } from '../migrate/project';
import { describeWith } from '../support/stores';
import { cleanUp, openApp, tempFile, type App } from './support';

const optional = (type: string, array = false) => ({ type, array, nullable: true });
const Item = entity('Item', {
  note: optional('string'),
  data: optional('bytes'),
  meta: optional('json'),
  at: optional('timestamp'),
  real: optional('float'),
  big: optional('bigint'),
  price: optional('decimal'),
  uuid: optional('uuid'),
  tags: optional('string', true),
  nums: optional('int', true),
  blobs: optional('bytes', true),
});
const Word = entity('Word', { text: 'string' });

const bytes = (...values: number[]) => new Uint8Array(values);
const lines = (...rows: string[]) => `${rows.join('\n')}\n`;
const raw = String.raw;

afterAll(cleanUp);

describeWith('sqlite')('files from the tools of databases', () => {
  let app: App;
  beforeAll(async () => {
    app = await openApp([Item, Word], { main: 'sqlite' });
  });
  const read = async (content: string | Buffer, options: ImportOptions = {}, extension = 'csv') => {
    await app.clear('Item');
    await app.load('Item', content, options, extension);
    return app.rows('Item');
  };

  // The samples of each tool are what psql 15, MariaDB 10.11 and cqlsh 6.2 wrote.
  test("psql's text format", async () => {
    const file = lines(
      'id\tnote\tdata\ttags\tnums\tblobs\tmeta',
      [
        1,
        raw`"q" b\\c,\nx\ty\r\b é`,
        raw`\\x0102ff`,
        raw`{a,"b c","d\\"\\\\e","NULL",""}`,
        '[0:1]={1,2}',
      ]
        .concat(raw`{"\\\\x01ff"}`, raw`{"a": "x\\"y\\n"}`)
        .join('\t'),
      '2\t\\N\t\\N\t{}\t\\N\t\\N\t\\N',
      "3\t\t\\\\x\t{'a'}\t\\N\t\\N\t\\N",
      "4\t'=NULL\t\\N\t\\N\t\\N\t\\N\t\\N",
      '  ',
      '\\.',
    );
    await expect(read(file)).rejects.toThrow(/--dialect postgres/);
    expect(await read(file, { dialect: 'postgres' })).toMatchObject([
      {
        note: '"q" b\\c,\nx\ty\r\b é',
        data: bytes(1, 2, 255),
        tags: ['a', 'b c', 'd"\\e', 'NULL', ''],
        nums: [1, 2],
        blobs: [bytes(1, 255)],
        meta: { a: 'x"y\n' },
      },
      { note: null, data: null, tags: [], nums: null },
      { note: '', data: bytes(), tags: ["'a'"] },
      { note: "'=NULL" },
    ]);
  });

  test.each([
    [
      'tabs',
      '1\t"q" b\\\\c,\\\nx\\\ty\r \xc3\xa9\t\x01\xff\\0\\\n\\\\\n2\t\\N\t\\N\n3\t\t\n4\tNULL\tabcd\n',
    ],
    [
      'commas',
      '1,"q" b\\\\c\\,\\\nx\ty\r \xc3\xa9,\x01\xff\\0\\\n\\\\\n2,\\N,\\N\n3,,\n4,NULL,abcd\n',
    ],
    [
      'quotes',
      '1,"\\"q\\" b\\\\c,\\\nx\ty\r \xc3\xa9","\x01\xff\\0\\\n\\\\"\n2,\\N,\\N\n3,"",""\n4,"NULL","abcd"\n',
    ],
  ])('INTO OUTFILE with %s', async (_, content) => {
    const file = Buffer.from(content, 'latin1');
    const columns = ['id', 'note', 'data'];
    await expect(read(file, { columns })).rejects.toThrow(/--dialect mysql/);
    expect(await read(file, { columns, dialect: 'mysql' })).toMatchObject([
      { note: '"q" b\\c,\nx\ty\r é', data: bytes(1, 255, 0, 10, 92) },
      { note: null, data: null },
      { note: '', data: bytes() },
      { note: 'NULL', data: bytes(97, 98, 99, 100) },
    ]);
  });

  test.each([
    ['1\ta\n2\tb\r\n', ['a', 'b\r']],
    ['1\ta\nb\r\n2\tc\\\r\r\n', ['a\nb', 'c\r']],
  ])('INTO OUTFILE tells the line ends of %j from its text', async (file, notes) => {
    const rows = await read(file, { columns: ['id', 'note'], dialect: 'mysql' });
    expect(rows.map(({ note }) => note)).toEqual(notes);
  });

  test('mysql --batch', async () => {
    const file = lines('id\tnote\treal', '1\tb\\\\c\\nx\\ty\rz\t1.5', '2\tNULL\tNULL');
    await expect(read(file, { dialect: 'mysql' })).rejects.toThrow(/--null 'NULL'/);
    expect(await read(file, { dialect: 'mysql', null: ['NULL'] })).toMatchObject([
      { note: 'b\\c\nx\ty\rz', real: 1.5 },
      { note: null, real: null },
    ]);
  });

  test('cqlsh COPY TO', async () => {
    const file = [
      'id,note,data,tags,nums,at,blobs,real',
      raw`1,"a \"q\" b\\\\c, it's\\nx\\ty é",0x0102ff,"['a', 'it''s', 'b \"c\", d\\\\e']","[1, 2]",2024-02-01 10:00:00.123+0000,[0x0102ff],1.125`,
      raw`2,C:\\\\new,0x,{'a'},,,,NaN`,
      raw`3,\"q\\\\,,,,,,`,
      '',
    ].join('\r\n');
    await expect(read(file)).rejects.toThrow(/--dialect cqlsh/);
    expect(await read(file, { dialect: 'cqlsh' })).toMatchObject([
      {
        note: 'a "q" b\\c, it\'s\nx\ty é',
        data: bytes(1, 2, 255),
        tags: ['a', "it's", 'b "c", d\\e'],
        nums: [1, 2],
        at: new Date('2024-02-01T10:00:00.123Z'),
        blobs: [bytes(1, 2, 255)],
        real: 1.125,
      },
      { note: 'C:\\new', data: bytes(), tags: ['a'], real: null },
      { note: '"q\\', data: null },
    ]);
  });

  test.each<[string, ImportOptions, RegExp]>([
    ['id\tnote\n1\ta\\nb\n', {}, /--dialect postgres or --dialect mysql/],
    ['1\ta\\\\b, c, d\n', { columns: ['id', 'note'] }, /--dialect postgres/],
    ['id\tnote\treal\n1\t"a"\t\\N\n', {}, /--dialect postgres/],
    ['id\tnote\treal\n1\t\t\\N\n', {}, /--dialect postgres/],
    ['id\tdata\treal\n1\tabcd\t\\N\n', {}, /--dialect mysql/],
    ['id,note,real\n1,a\\nb,\\N\n', {}, /--dialect postgres/],
    ['id\tnote\n1\t"a\n', {}, /--dialect postgres/],
    ['id,note\n1,say \\"hi\\"\n', {}, /--dialect cqlsh/],
    ['id,note\r\n1,"a, b\\\\nc"\r\n', {}, /--dialect cqlsh/],
    [`id\tnote\n1\ta\n${'\n'.repeat(300_000)}2\ta\\tb\n`, {}, /line 300003.*--dialect/],
    ['id,data\n1,0x0102ff\n', {}, /--bytes hex/],
  ])('case %# is not misread in silence', async (content, options, advice) => {
    await expect(read(content, options)).rejects.toThrow(advice);
  });

  test('\\N is not taken for text in a column that cannot be null', async () => {
    await expect(app.load('Word', 'id\ttext\n1\t\\N\n')).rejects.toThrow(/--dialect postgres/);
  });

  test.each([raw`C:\new\table`, raw`\\server\share`, raw`a\\b`, raw`\d+\.`, 'C:\\'])(
    'CSV keeps %s',
    async (note) => {
      expect(await read(`id,note\n1,${note}\n2,"${note}"\r\n`)).toMatchObject([{ note }, { note }]);
      expect(await read(`id\tnote\n1\t${note}\n2\tC:\\Users\n`)).toMatchObject([
        { note },
        { note: 'C:\\Users' },
      ]);
      expect(await read(`id\tnote\n1\t${note}\n`, { dialect: 'csv' })).toMatchObject([{ note }]);
    },
  );

  test('hexadecimal bytes are settled by their neighbours or by --bytes', async () => {
    const hex = { data: bytes(1, 2, 255) };
    const base64 = { data: new Uint8Array(Buffer.from('0x0102ff', 'base64')) };
    expect(await read('id,data\n1,0x0102ff\n2,0x0102\n')).toMatchObject([
      hex,
      { data: bytes(1, 2) },
    ]);
    expect(await read('id,data\n1,0x0102ff\n2,AQI=\n')).toMatchObject([
      base64,
      { data: bytes(1, 2) },
    ]);
    expect(await read('id,data\n1,0x0102ff\n2,0102FF\n', { bytes: 'hex' })).toMatchObject([
      hex,
      hex,
    ]);
  });

  test.each(['csv', 'tsv', 'jsonl'])(
    'an export to %s that looks like a dump comes back unchanged',
    async (format) => {
      for (const note of [raw`a\nb`, raw`a\\\\b`, raw`\"`, '\\N']) {
        const row = {
          id: 1,
          note,
          data: '0x0102ff',
          meta: { $date: '2024-01-01T00:00:00+01:00' },
          tags: [note],
        };
        const before = await read(JSON.stringify(row), {}, 'jsonl');
        expect(before).toMatchObject([{ note, meta: row.meta }]);
        const file = tempFile(format);
        await exportFile(app.data, 'Item', file);
        await app.clear('Item');
        await importFile(app.data, 'Item', file);
        expect(await app.rows('Item')).toEqual(before);
      }
    },
  );

  test.each([
    ['{a,"b c"}', ['a', 'b c']],
    [raw`{"x\"y\\", é f }`, ['x"y\\', 'é f']],
    ["['a', 'it''s']", ['a', "it's"]],
    ["{'a', 'b,c'}", ['a', 'b,c']],
    ['{}', []],
  ])('the list %s is read from CSV', async (list, tags) => {
    expect(await read(`id,tags\n1,"${list.replaceAll('"', '""')}"\n`)).toMatchObject([{ tags }]);
  });

  test.each(['{a,NULL}', '{{a},{b}}', '{a,}', "['a' 'b']", raw`['a\nb']`, '[a]'])(
    'the list %s is refused',
    async (list) => {
      await expect(read(`id,tags\n1,"${list}"\n`)).rejects.toThrow(/line 2, column tags/);
    },
  );

  test.each([true, false])('Extended JSON is read, with relaxed: %s', async (relaxed) => {
    const uuid = '123e4567-e89b-42d3-a456-426614174000';
    const oid = '65bb6a0f2f8fb814b56fa181';
    const at = new Date('1960-02-01T10:00:00.123Z');
    const document = {
      _id: new Int32(1),
      note: new ObjectId(oid),
      data: new Binary(bytes(1, 2, 255)),
      at,
      real: new Double(NaN),
      big: Long.fromInt(7),
      price: Decimal128.fromString('1.234E+3'),
      uuid: new UUID(uuid),
      nums: [new Int32(1), new Double(2)],
      meta: {
        list: [{ by: new ObjectId(oid), on: new Date(1e12) }],
        n: new Double(1.5),
        sum: new Decimal128('1.10'),
      },
    };
    expect(await read(BSON.EJSON.stringify(document, { relaxed }), {}, 'json')).toMatchObject([
      {
        id: 1,
        note: oid,
        data: bytes(1, 2, 255),
        at,
        real: null,
        big: 7n,
        price: '1234',
        uuid,
        nums: [1, 2],
        meta: { list: [{ by: oid, on: '2001-09-09T01:46:40.000Z' }], n: 1.5, sum: '1.10' },
      },
    ]);
  });

  test('Extended JSON keeps long numbers, and may be of the old kind', async () => {
    const long = '{"$numberLong":"9007199254740993"}';
    const file = `{"id":1,"big":${long},"meta":[${long}],"data":{"$binary":"AQI=","$type":"00"},"at":{"$date":"2024-02-01T10:00:00.000+0100"}}`;
    expect(await read(file, {}, 'jsonl')).toMatchObject([
      {
        big: 9007199254740993n,
        meta: ['9007199254740993'],
        data: bytes(1, 2),
        at: new Date('2024-02-01T09:00Z'),
      },
    ]);
    const nested = '{"id":1,"meta":{"n":{"$numberInt":"1"}}}';
    expect(await read(nested, { dialect: 'mongodb' }, 'jsonl')).toMatchObject([{ meta: { n: 1 } }]);
  });

  test('NaN in Parquet is null, as in CSV', async () => {
    const file = tempFile('parquet');
    const instance = await DuckDBInstance.create();
    const connection = await instance.connect();
    await connection.run(
      `COPY (SELECT 1 AS id, 'NaN'::double AS real, 'NaN'::float AS big) TO '${file}'`,
    );
    connection.closeSync();
    instance.closeSync();
    const fromCsv = await read('id,real,big\n1,NaN,NaN\n');
    await app.clear('Item');
    await expect(importFile(app.data, 'Item', file, { null: [''] })).rejects.toThrow(
      /The file has NaN/,
    );
    await importFile(app.data, 'Item', file);
    expect(await app.rows('Item')).toEqual(fromCsv);
    expect(fromCsv).toMatchObject([{ real: null, big: null }]);
  });
});
