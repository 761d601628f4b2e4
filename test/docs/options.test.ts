import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { COMPILER_OPTIONS } from '../support/type-problems';

const ROOT = join(__dirname, '../..');

/** An exported type or a path into one, and the page and heading that must name all its options. */
const DOCUMENTED: [type: string, page: string, heading?: string][] = [
  ['StoreweaveConfig', 'configuration', 'Options'],
  ['StoreweaveConfig.migrations', 'configuration', 'Data'],
  ['StoreweaveConfig.logging', 'configuration', 'Server'],
  ['StoreweaveConfig.limits', 'configuration', 'Limits'],
  ['StoreweaveConfig.cors', 'configuration', 'Browsers'],
  ['StoreweaveConfig.commit', 'transactions', 'Commit options'],
  ['StoreweaveConfig.commit.retry', 'transactions', 'Retries'],
  ['StoreweaveConfig.cache', 'caching'],
  ['StoreweaveConfig.changes', 'changes'],
  ['StoreweaveConfig.mirror', 'configuration', 'Stores'],
  ['AuthOptions', 'configuration', 'Authentication'],
  ['AuthOptions.jwt', 'configuration', 'JSON Web Tokens'],
  ['TransactOptions', 'sessions', 'Opening a session'],
  ['EntityOptions', 'entities', 'Entity options'],
  ['EntityOptions.shard', 'sharding'],
  ['EntityOptions.operations', 'graphql', 'Names'],
  ['EntityDefinition', 'entities'],
  ['ColumnOptions', 'entities', 'Column options'],
  ['KeyOptions', 'entities'],
  ['ManyToOneOptions', 'entities', 'Relations'],
  ['OneToOneOptions', 'entities', 'Relations'],
  ['OneToManyOptions', 'entities', 'Relations'],
  ['ManyToManyOptions', 'entities', 'Relations'],
];

const entry = join(ROOT, 'src/index.ts');
const compilerOptions = { ...COMPILER_OPTIONS, module: ts.ModuleKind.Node20, types: [] };
// Only the options' names matter, and parsing the dependencies' types would take most of the time.
const host = ts.createCompilerHost(compilerOptions);
host.fileExists = (path) => !path.includes('/node_modules/') && ts.sys.fileExists(path);
const program = ts.createProgram([entry], compilerOptions, host);
const checker = program.getTypeChecker();
const exported = checker.getExportsOfModule(
  checker.getSymbolAtLocation(program.getSourceFile(entry)!)!,
);

function optionsOf(path: string): string[] {
  const [name, ...members] = path.split('.');
  const symbol = exported.find((candidate) => candidate.name === name)!;
  let type = checker.getDeclaredTypeOfSymbol(symbol);
  for (const member of members) {
    type = checker.getTypeOfSymbol(type.getProperty(member)!).getNonNullableType();
  }
  const isPublic = (option: ts.Symbol) =>
    !option.getJsDocTags().some((tag) => tag.name === 'internal');
  return type
    .getProperties()
    .filter(isPublic)
    .map((option) => option.name);
}

/** The text under a heading, with its subsections. */
function sectionOf(text: string, heading: string): string {
  const start = new RegExp(`^(#+) ${heading}\n`, 'm').exec(text);
  if (!start) throw new Error(`There is no heading "${heading}".`);
  const nextHeading = new RegExp(`^#{1,${start[1]!.length}} `, 'm');
  return text.slice(start.index + start[0].length).split(nextHeading)[0]!;
}

/** The names in inline code such as `ttl`, `logging.level` and `inverse: true`. */
function namesIn(text: string): string[] {
  return [...text.matchAll(/`([\w.]+)(?::[^`\n]*)?`/g)].flatMap((match) => match[1]!.split('.'));
}

test.each(DOCUMENTED.map(([type, page, heading]) => ({ type, page, heading })))(
  'every option of $type is in docs/$page.md',
  ({ type, page, heading }) => {
    const text = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8');
    const named = namesIn(heading ? sectionOf(text, heading) : text);
    const options = optionsOf(type);
    expect(options.length).toBeGreaterThan(1);
    expect(options.filter((option) => !named.includes(option))).toEqual([]);
  },
);

test('options that are inherited from a dependency are checked too', () => {
  expect(optionsOf('StoreweaveConfig')).toEqual(expect.arrayContaining(['authChecker', 'pubSub']));
});
