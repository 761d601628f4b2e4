import { parseEnv } from '../../src/cli/config/env-file';
import { Sources } from '../../src/server/operation/sources';
import { cleanUpProjects, note, noteConfig, project, run, writeFiles } from './run-cli';

afterAll(cleanUpProjects);

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const SAVED: Record<string, (text: string) => Buffer> = {
  plain: (text) => Buffer.from(text),
  'a byte-order mark': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16': (text) => utf16(`\uFEFF${text}`),
  'UTF-16 with no mark': utf16,
  'big-endian UTF-16': (text) => utf16(`\uFEFF${text}`).swap16(),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
};

describe('.env', () => {
  const read = (content: string | Buffer) => parseEnv(Buffer.from(content), '.env');

  test.each(Object.entries(SAVED))('is read with %s', (_, save) => {
    const text =
      'A=café\n   \n\t# B=no\n\texport B = "x#y\\nz" # why\nC=\'1\n\\n2\'\nD=\nE=a=b # why\nA2=1\nA2=`"`';
    const { variables, warnings } = read(save(text));
    expect(Object.fromEntries(variables)).toEqual({
      A: 'café',
      B: 'x#y\nz',
      C: '1\n\\n2',
      D: '',
      E: 'a=b',
      A2: '"',
    });
    expect(warnings).toEqual([]);
  });

  test.each([
    ['URL: hunter2', /cannot be read/],
    ['set URL=hunter2', /cannot be read/],
    ['hunter2', /cannot be read/],
    ['URL="hunter2\nB=1', /opens a quote/],
    ['URL="hunter2\nB="1"', /opens a quote/],
    [Buffer.from('URL=hunter2é', 'latin1'), /not UTF-8/],
    [utf16('URL=hunter2\r\n'), /not UTF-8/],
  ])('names the line of %j, and not its value', (line, problem) => {
    const reading = () => read(Buffer.concat([Buffer.from('A=1\n'), Buffer.from(line)]));
    expect(reading).toThrow(problem);
    expect(reading).toThrow(/^Line 2 of \.env(?!.*hunter2)/);
  });

  test('lets a comment be in a code page, and warns of a value that a # cuts short', () => {
    const { variables, warnings } = read(Buffer.from('# café\nA=pass#word', 'latin1'));
    expect([...variables]).toEqual([['A', 'pass']]);
    expect(warnings).toEqual([expect.stringMatching(/^Line 2 of \.env: A ends at the #/)]);
  });
});

test.each(Object.entries(SAVED))('trusted documents are read with %s', (_, save) => {
  const directory = project({ 'trusted.json': save('{\n"one": "{ café }"\n}') });
  const sources = new Sources({ directory, trustedDocuments: 'trusted.json' }, 'dev');
  expect(sources.textOf({ documentId: 'one' })).toBe('{ café }');
});

test('a project that was saved on Windows loads, and source in another encoding is named', async () => {
  const folder = project({
    '.env': SAVED['UTF-16']!('ABOUT=From the file\r\n'),
    'package.json': '\uFEFF{}',
    'storeweave.config.ts': `\uFEFF${noteConfig()}`,
    'model/note.ts': Buffer.from(note('// café', 'description: process.env.ABOUT'), 'latin1'),
  });
  const { stdout, stderr } = await run(folder, ['schema']);
  expect(stdout).toContain('From the file');
  expect(stderr).toMatch(/^Warning: Line 6 of .*note\.ts is not UTF-8/);
  writeFiles(folder, { 'schema.graphql': SAVED['UTF-16']!(stdout) });
  expect(await run(folder, ['schema', '--check', 'schema.graphql'])).toMatchObject({ code: 0 });
  writeFiles(folder, { 'model/note.ts': SAVED['UTF-16']!(note()) });
  expect(await run(folder, ['schema'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/note\.ts is not UTF-8 text/),
  });
});

test('reset-keys repairs a counter that an import has spent', async () => {
  const folder = project({
    'storeweave.config.ts': noteConfig(),
    'model/note.ts': note(),
    'high.csv': 'id,text\n7,a\n2147483647,b\n',
  });
  await run(folder, ['migrate', 'push']);
  await run(folder, ['import', 'Note', 'high.csv']);
  expect(await run(folder, ['reset-keys', 'Note'])).toMatchObject({
    code: 0,
    stdout: 'The counter of Note was at 2147483647. Generated keys go on from 8.\n',
  });
});
