import iconv from 'iconv-lite';
import { Column, Entity, Key } from 'storeweave';
import { Tokenizer } from '../../src/transfer/csv/tokenizer';
import type { ImportOptions } from '../../src/transfer/options';
import { describeWith } from '../support/stores';
import { cleanUp, openApp, type App } from './support';

const optional = { nullable: true } as const;

@Entity({ access: 'public' })
class Sale {
  @Key('int', { generated: true }) id!: number;
  @Column('string', optional) postalCode!: string | null;
  @Column('string', optional) name!: string | null;
  @Column('decimal', { nullable: true, precision: 10, scale: 3 }) price!: string | null;
  @Column('int', optional) stock!: number | null;
  @Column('boolean', optional) paid!: boolean | null;
  @Column('date', optional) day!: string | null;
  @Column('timestamp', optional) at!: Date | null;
}

const CLEAN = 'id,postalCode,name,price\n1,0171,Zoë €,1234.5\n2,,"a, b",-0.99\n';
const JSON_ROWS = [
  '{"id":1,"postal_code":"0171","name":"Zoë €","price":1234.5}',
  '{"price":"-0.99","id":2,"name":"a, b"}',
];
const ROWS = [
  { id: 1, postalCode: '0171', name: 'Zoë €', price: '1234.500' },
  { id: 2, postalCode: null, name: 'a, b', price: '-0.990' },
];

afterAll(cleanUp);

describeWith('sqlite')('files as people save them', () => {
  let app: App;
  beforeAll(async () => (app = await openApp([Sale], { main: 'sqlite' })));
  beforeEach(() => app.clear('Sale'));

  it.each<[string, string | Uint8Array, ImportOptions?]>([
    ['a byte-order mark', `\uFEFF${CLEAN}`],
    ['UTF-16', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le')],
    ['UTF-16 with no mark', iconv.encode(CLEAN, 'utf16be')],
    ['a named code page', iconv.encode(CLEAN, 'win1252'), { encoding: 'windows-1252' }],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR, and none at the end', CLEAN.trim().replaceAll('\n', '\r')],
    [
      'semicolons and decimal commas',
      'sep=;\nid;postalCode;name;price\n1;0171;Zoë €;1.234,50\n2;;a, b;-0,99\n',
    ],
    ['a title and blank rows', `Sales "2024,,,\n\n${CLEAN.replace('\n2', '\n,,,\n\n2')}\n,,,\n`],
    ['other headers', CLEAN.replace('id,postalCode,name', 'Sale ID,POSTAL_CODE, Name')],
    ['a repeated header', CLEAN.replace('\n2', '\nid,postalCode,name,price\n2')],
    ['trailing delimiters', CLEAN.replaceAll('\n', ',\n')],
    ['padding', 'id, postalCode, name, price\n1, 0171, Zoë €, 1234.5\n2, , "a, b", -0.99\n'],
    [
      'quotes everywhere',
      '"id","postalCode","name","price"\n"1","0171","Zoë €","$1,234.50"\n"2","","a, b","(0.99)"\n',
    ],
    ['protected zeros', CLEAN.replace('0171', '="0171"')],
    ['a named marker', CLEAN.replace('2,,', '2,NULL,'), { null: ['NULL'] }],
    ['no header', CLEAN.replace(/.*\n/, ''), { columns: ['id', 'postalCode', 'name', 'price'] }],
    [
      'mapped and ignored columns',
      ',id,Zip,name,price,x\n0,1,0171,Zoë €,1234.5,?\n1,2,,"a, b",-0.99,?',
      { map: ['zip=postalCode'], ignore: ['#1', 'x'] },
    ],
    ['an array', `[\n${JSON_ROWS.join(',\n')}\n]`, { format: 'json' }],
    ['a wrapped array', `{"data": [${JSON_ROWS.join()}]}`, { format: 'json' }],
    ['JSON Lines', `\uFEFF${JSON_ROWS.join('\r\n\r\n')}`, { format: 'jsonl' }],
  ])('reads %s', async (...[, content, options]) => {
    await app.load('Sale', content, options);
    expect(await app.rows('Sale')).toMatchObject(ROWS);
  });

  const column = (property: string, cells: string[], options?: ImportOptions) =>
    app.load(
      'Sale',
      `id\t${property}\n${cells.map((cell, index) => `${index + 1}\t${cell}\n`).join('')}`,
      options,
    );

  it.each<[string, string[], unknown[], ImportOptions?]>([
    [
      'price',
      ['1.234', '1 234.5', '1e2', '−3', 'NULL'],
      ['1.234', '1234.500', '100.000', '-3.000', null],
    ],
    ['price', ['1.234', '0,5'], ['1234.000', '0.500']],
    ['price', ['1,234'], ['1.234'], { decimalMark: 'comma' }],
    ['stock', ['1,234', '1,234,567', '7.0', ' 007 ', '#N/A'], [1234, 1234567, 7, 7, null]],
    ['paid', ['TRUE', 'no', '1', 'f'], [true, false, true, false]],
    ['name', ['NULL', '"NULL"', '""', ' a'], ['NULL', 'NULL', '', ' a'], { null: [''] }],
    ['day', ['01/02/2024', '13/02/2024'], ['2024-02-01', '2024-02-13']],
    ['day', ['01/02/2024', '2/13/2024'], ['2024-01-02', '2024-02-13']],
    [
      'day',
      ['1.2.2024', '2024/2/1', '1-Feb-2024', 'February 1st, 2024', '20240201', '2024-02-01 00:00'],
      Array(6).fill('2024-02-01'),
    ],
    [
      'day',
      ['1/2/49', '1/2/50'],
      ['2049-01-02', '1950-01-02'],
      { dateOrder: 'mdy', firstYear: 1950 },
    ],
    ['day', ['45323'], ['2024-02-01'], { dateNumbers: 'excel' }],
    [
      'at',
      [
        '2024-02-13 12:05:00',
        '2/13/2024 12:05 PM',
        '2024-02-13T13:05:00+01',
        'Tue, 13 Feb 2024 12:05:00 GMT',
      ],
      Array(4).fill(new Date('2024-02-13T12:05Z')),
    ],
    [
      'at',
      ['2024-01-01 01:00:00', '2024-07-01 02:00', '2024-07-01T00:00:00Z'],
      [new Date('2024-01-01'), new Date('2024-07-01'), new Date('2024-07-01')],
      { timeZone: 'Europe/Berlin' },
    ],
  ])('reads %s from %j', async (...[property, cells, expected, options]) => {
    await column(property, cells, options);
    expect((await app.rows('Sale')).map((row) => row[property])).toEqual(expected);
  });

  it.each([
    ['price', '1,234', /can be 1234 or 1.234. Add --decimal-mark/],
    ['stock', '1.000', /--decimal-mark/],
    ['stock', '-', /--null '-'/],
    ['name', 'NULL', /--null 'NULL'/],
    ['day', '01/02/2024', /--date-order/],
    ['day', '13/02/24', /--first-year/],
    ['day', '45323', /--date-numbers/],
  ])('does not guess at or skip the %s %s', async (property, cell, message) => {
    const attempt = column(property, [cell], { skipBadRows: true });
    await expect(attempt).rejects.toThrow(`line 2, column ${property}`);
    await expect(attempt).rejects.toThrow(message);
  });

  it.each<[string | Uint8Array, RegExp, ImportOptions?]>([
    [iconv.encode(CLEAN, 'win1252'), /Line 2 is not UTF-8.*--encoding/],
    ['id;price\n1;1.234\n', /--decimal-mark/],
    ['id,nmae\n1,a\n', /no column "nmae". Did you mean "name"\?\n.*--map.*--ignore/],
    ['name,Name\na,b\n', /both stand for name/],
    ['Tag\na\nname\nb\n', /no column "Tag"/],
    ['1,a\n2,b\n', /--columns/],
    ['1,a\nid,name\n2,b\n', /no column "1"/],
    [',name\n0,a\n', /line 2: Cell 1 has no name/],
    ['id,name\n1,"a\nb"\n2,a,b\n', /line 4: The row has 3 cells and the header has 2/],
    ['id,name,postalCode\n1,a,1\n2,a,b,\n', /line 3: The row has 4 cells/],
    ['id,name\n1,a\n2,"b\n3,c\n', /Line 3 opens a quote/],
    ['id,name\n1,"a"b\n', /line 2: Cell 2 goes on/],
    ['id,stock\n1,1.2E+05\n', /scientific notation/],
    ['id,price\n1,0.12345\n', /at most 3 decimal places/],
    ['id,day\n1,2023-02-29\n', /must be a date/],
    ['id,day\n1,2024-01-01 10:00\n', /time of day/],
    ['', /empty/],
    ['PK\x03\x04', /workbook/],
    ['', /empty/, { format: 'json' }],
    ['[{"id":1},\n{"id":2}', /ends before its array/, { format: 'json' }],
    ['[{"id":1}]\n[{"id":2}]', /Line 2 has "\[/, { format: 'json' }],
    [
      '{"id":1}\n{"id":2,}\n7',
      /line 2: .*not valid JSON.*\n.*line 3: .*not a JSON object/,
      { format: 'jsonl' },
    ],
  ])('refuses %j', async (...[content, message, options]) => {
    await expect(app.load('Sale', content, options)).rejects.toThrow(message);
    expect(await app.rows('Sale')).toEqual([]);
  });
});

it('splits CSV the same wherever a chunk ends', () => {
  const text = 'a,"b""\r\nc",""\r\n"d" ,e"f,\r\r\n,g';
  const whole = new Tokenizer(',').push(text, true);
  expect(JSON.parse(JSON.stringify(whole))).toEqual([
    { line: 1, cells: ['a', 'b"\r\nc', ''] },
    { line: 3, cells: ['d', 'e"f', ''] },
    { line: 4, cells: [''] },
    { line: 5, cells: ['', 'g'] },
  ]);
  for (let end = 0; end <= text.length; end++) {
    const tokenizer = new Tokenizer(',');
    expect([
      ...tokenizer.push(text.slice(0, end)),
      ...tokenizer.push(text.slice(end), true),
    ]).toEqual(whole);
  }
});
