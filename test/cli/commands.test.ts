import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../scripts/services';
import {
  cleanUpProjects,
  note,
  noteConfig,
  noteProject,
  project,
  run,
  writeFiles,
} from './run-cli';

afterAll(cleanUpProjects);

test.each(['init', 'dev', 'serve', 'schema', 'recover', 'doctor'])(
  '%s --help has --config and an example',
  async (name) => {
    const { code, stdout } = await run(project(), [name, '--help']);
    expect(code).toBe(0);
    expect(stdout).toContain('--config');
    expect(stdout).toContain(`Example:\n  storeweave ${name}`);
  },
);

describe('the configuration loads', () => {
  const resolver = `import { Query, Resolver } from 'type-graphql';
    @Resolver() export class Hello { @Query(() => String) hello() { return 'hi'; } }`;
  const withResolver = {
    'hello.ts': resolver,
    'storeweave.config.ts': `import { Hello } from './hello.js';\n${noteConfig('resolvers: [Hello]')}`,
  };
  const plain = "({ entities: [Note], stores: { main: 'sqlite:a.db' } })";

  test.each<[string, Record<string, string>, string[], string]>([
    ['in a CommonJS project', withResolver, [], 'hello: String!'],
    [
      'in an ESM project',
      { ...withResolver, 'package.json': '{"type":"module"}' },
      [],
      'hello: String!',
    ],
    [
      'from .js',
      { 'a.js': `const { Note } = require('./model/note.ts'); module.exports = ${plain};` },
      ['-c', 'a.js'],
      'type Note',
    ],
    [
      'from .mjs',
      { 'a.mjs': `import { Note } from './model/note.ts'; export default await ${plain};` },
      ['-c', 'a.mjs'],
      'type Note',
    ],
    [
      'from a hidden folder',
      { '.api/c.ts': noteConfig(), '.api/model/note.ts': note() },
      ['-c', '.api/c.ts'],
      'type Note',
    ],
    [
      "with the user's paths, from a tsconfig that covers other files",
      {
        'tsconfig.json':
          '{ "compilerOptions": { "paths": { "@model/*": ["./model/*"] } }, "include": ["web"], "exclude": ["model"] }',
        'storeweave.config.ts': noteConfig().replace('./model/note.js', '@model/note'),
      },
      [],
      'type Note',
    ],
    [
      'with .env',
      {
        '.env': 'ABOUT="From the file"',
        'model/note.ts': note('', 'description: process.env.ABOUT'),
      },
      [],
      'From the file',
    ],
  ])('%s', async (_, files, args, expected) => {
    const folder = noteProject(files);
    expect(await run(folder, ['schema', ...args])).toEqual({
      code: 0,
      stderr: '',
      stdout: expect.stringContaining(expected),
    });
    expect(readdirSync(folder).filter((name) => name.endsWith('.db'))).toEqual([]);
  });
});

test.each<[string, Record<string, string>, string[], RegExp]>([
  ['a missing configuration', {}, ['dev', '-c', 'none.ts'], /no file .*none\.ts/],
  ['a syntax error', { 'model/note.ts': 'export class {' }, ['dev'], /note\.ts:1/],
  [
    'a thrown error',
    { 'model/note.ts': '\nthrow new Error("oops")' },
    ['schema'],
    /oops \(.*note\.ts:2\)/,
  ],
  [
    'a missing import',
    { 'model/note.ts': "import './gone';" },
    ['schema'],
    /'.\/gone' imported from \S*note\.ts\nMend/,
  ],
  [
    'a bare decorator',
    { 'model/note.ts': note('@Column a!: string;') },
    ['schema'],
    /no parentheses.*note\.ts:\d/,
  ],
  [
    'a database that is yet to be made',
    {},
    ['export', 'Note', 'a.csv'],
    /does not exist\.\n.*migrate push/,
  ],
  [
    'a file that is no schema',
    { 'a.json': '{}' },
    ['schema', '--check', 'a.json'],
    /\nName a file that/,
  ],
  [
    'no default export',
    { 'storeweave.config.ts': 'export const a = 1' },
    ['doctor'],
    /export default defineConfig/,
  ],
  ['a bad port', {}, ['serve', '--port', 'abc'], /whole number from 0 to 65535/],
  [
    'an unknown scheme',
    { '.env': 'NOTES_URL=oracle://app:hunter2@localhost/db' },
    ['recover'],
    /unknown scheme "oracle:"/,
  ],
  ['an entity without access', { 'model/note.ts': note('', '') }, ['serve'], /no "access": Note/],
  [
    'a structure that is behind',
    {},
    ['serve', '--workers', '2'],
    /behind[^]*storeweave migrate push/,
  ],
  [
    'an unset secret',
    { 'storeweave.config.ts': noteConfig('auth: { jwt: { secret: process.env.UNSET } }') },
    ['serve'],
    /auth\.jwt\.secret/,
  ],
])('%s fails with its cause and no stack', async (_, files, args, message) => {
  const { code, stderr } = await run(noteProject(files), args);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at |hunter2/m);
  expect(code).toBe(1);
});

test('schema --check names each breaking change, and allows additions', async () => {
  const folder = noteProject({
    'model/note.ts': note("@Column('int') stars!: number; @Column('int') size!: number;"),
  });
  writeFiles(folder, { 'old.graphql': (await run(folder, ['schema'])).stdout });
  writeFiles(folder, {
    'model/note.ts': note(
      "@Column('int') stars!: number; @Column('int') size!: number; @Column('int', { nullable: true }) more!: number;",
    ),
  });
  expect((await run(folder, ['schema', '--check', 'old.graphql'])).code).toBe(0);
  writeFiles(folder, { 'model/note.ts': note("@Column('float') size!: number;") });
  const { code, stderr } = await run(folder, ['schema', '--check', 'old.graphql']);
  expect(code).toBe(1);
  expect(stderr).toContain('Note.stars was removed');
  expect(stderr).toContain('Note.size changed type from Int! to Float!');
});

test('init overwrites nothing, and its project can be drawn', async () => {
  const folder = project({ 'shop/.gitignore': 'mine' });
  expect((await run(folder, ['init', 'shop'])).code).toBe(0);
  expect(readFileSync(join(folder, 'shop/.gitignore'), 'utf8')).toBe('mine');
  await run(folder, ['init', 'other']);
  expect(readFileSync(join(folder, 'other/.gitignore'), 'utf8')).toMatch(
    /^data\/\nbackups\/\n\.env$/m,
  );
  expect(await run(folder, ['init', 'shop'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already exists'),
  });
  const { stdout } = await run(join(folder, 'shop'), ['schema', '--diagram']);
  expect(stdout).toMatch(/^erDiagram\n {2}Author\["Author \(people\)"\] \{\n {4}int id PK/);
  expect(stdout).toContain('Author ||..o{ Book : "authorId"');
});

test.each(['doctor', 'recover'])('%s names a store that is down', async (command) => {
  const NOTES_URL = `postgres://app:hunter2@127.0.0.1:${await freePort()}/shop`;
  const { code, stdout, stderr } = await run(noteProject(), [command], { NOTES_URL });
  expect(stdout + stderr).toContain('"main" is unavailable');
  expect(stdout + stderr).not.toContain('hunter2');
  expect(code).toBe(1);
});
