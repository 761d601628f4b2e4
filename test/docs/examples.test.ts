import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSchema, parse, validate } from 'graphql';
import * as storeweave from 'storeweave';
import ts from 'typescript';
import { ENTITIES } from '../../src/cli/templates';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { buildModel } from '../../src/model/build-model';
import { examplesOf, PAGES, sourceTexts, tsdocExamplesIn } from '../support/examples';
import { COMPILER_OPTIONS, typeProblems } from '../support/type-problems';
import { entities } from './world';

/** test/session/manual.test.ts compiles and runs these. */
const RUN_ELSEWHERE = ['docs/sessions.md', 'docs/access.md'];

const GIVEN_TYPES = [
  'AccessContext',
  'AccessRule',
  'Authenticate',
  'Collection',
  'Hooks',
  'MappedRow',
  'Migration',
  'OrderBy',
  'Ref',
  'ResolverContext',
  'Where',
];

/** The names that an example may use without importing them, by module. */
const GIVEN: Record<string, string[]> = {
  storeweave: [...Object.keys(storeweave), ...GIVEN_TYPES],
  './world': readFileSync(join(__dirname, 'world.ts'), 'utf8').match(
    /(?<=^export (declare )?\w+ )(?!const|function)\w+/gm,
  )!,
  '../../schema/entities/catalog': ['Product'],
  '../../schema/checkout': ['CheckoutResolver'],
};

/** An example may be a few options, a few columns, or a decorator without its class. */
function completed(example: string) {
  if (/^\w+: /.test(example)) return `defineConfig({ ...config,\n${example}});`;
  if (/^@(Key|Column|Version|Tenant|\w+(At|By)\()/.test(example)) {
    return `class Example {\n${example}}`;
  }
  if (/^@Entity.*\n$/.test(example)) return `${example}class Example {}`;
  return example.includes('savedCursor')
    ? `let savedCursor: string | undefined;\n${example}`
    : example;
}

function moduleOf(example: string) {
  const text = completed(example);
  const imported = (text.match(/^import [^;]*/gm) ?? []).join();
  const isWanted = (name: string) =>
    new RegExp(`\\b${name}\\b`).test(text) &&
    !new RegExp(`\\b${name}\\b`).test(imported) &&
    !new RegExp(`(class|const|interface|using) ${name}\\b`).test(text);
  const imports = Object.entries(GIVEN).map(
    ([from, names]) => `import { ${names.filter(isWanted).join()} } from '${from}';`,
  );
  return `${imports.join(' ')}\n${text}`;
}

function entitiesIn(source: string) {
  const compilerOptions = { ...COMPILER_OPTIONS, module: ts.ModuleKind.CommonJS };
  const exported: Record<string, storeweave.EntityClass> = {};
  new Function('exports', 'require', ts.transpileModule(source, { compilerOptions }).outputText)(
    exported,
    () => storeweave,
  );
  return Object.values(exported);
}

function schemaFor(page: string) {
  if (page === 'README.md') {
    return buildSchema(readFileSync(join(__dirname, '../../schema/schema.graphql'), 'utf8'));
  }
  const model = buildModel(page === 'docs/tutorial.md' ? entitiesIn(ENTITIES) : entities);
  return buildSchemaOf(model, { mirror: {}, relay: page === 'docs/clients.md' });
}

test.each(PAGES.filter((page) => examplesOf(page, 'graphql').length > 0))(
  'the operations in %s are valid',
  (page) => {
    const schema = schemaFor(page);
    const errors = examplesOf(page, 'graphql').flatMap((example) =>
      validate(schema, parse(example)),
    );
    expect(errors.map(({ message }) => message)).toEqual([]);
  },
);

describe('the TypeScript examples', () => {
  const BROKEN_SOURCE = [
    '/**',
    ' * @example',
    ' * ```ts',
    " * await session.find(Book, { where: { tilte: { eq: 'Notes' } } });",
    ' * ```',
    ' * @example',
    ' * ```ts',
    ' * app.parts;',
    ' * ```',
    ' */',
  ].join('\n');
  const modules = new Map<string, string>();
  let problems: string[];

  /** The module's name tells where its example is: a page and a number, or a file and a line. */
  function addModule(origin: string, place: number, example: string) {
    modules.set(join(__dirname, `${origin.replaceAll('/', '-')}-${place}.ts`), moduleOf(example));
  }

  // Starting the compiler takes most of the time, so one run serves all the tests.
  beforeAll(() => {
    for (const page of PAGES.filter((it) => !RUN_ELSEWHERE.includes(it))) {
      const examples = examplesOf(page, 'ts');
      // The tutorial's examples build on one another.
      for (const [index, example] of (page === 'docs/tutorial.md'
        ? [examples.join('\n')]
        : examples
      ).entries()) {
        addModule(page, index + 1, example);
      }
    }
    for (const [path, source] of sourceTexts().set('broken', BROKEN_SOURCE)) {
      for (const { line, code } of tsdocExamplesIn(source)) addModule(path, line, code);
    }
    const built = join(__dirname, '../../dist');
    const paths = {
      storeweave: [join(built, 'index.d.ts')],
      'storeweave/*': [join(built, '*.d.ts')],
    };
    const output = typeProblems(modules, {
      module: ts.ModuleKind.Preserve,
      types: ['node', 'jest'],
      paths,
    });
    problems = output.split(/^(?=\S)/m);
  }, 180_000);

  const isDeliberate = (problem: string) => problem.includes('docs/broken-');

  test('in the manual and in TSDoc compile against the built package', () => {
    const countFrom = (folder: string) =>
      [...modules.keys()].filter((it) => it.includes(`/${folder}-`)).length;
    expect(countFrom('docs')).toBeGreaterThan(20);
    expect(countFrom('src')).toBeGreaterThan(100);
    expect(problems.filter((problem) => !isDeliberate(problem)).join('')).toBe('');
  });

  test('fail to compile with a misspelt column or an internal member', () => {
    expect(problems.filter(isDeliberate)).toEqual([
      expect.stringMatching(/broken-2\.ts.*'tilte' does not exist/s),
      expect.stringMatching(/broken-6\.ts.*'parts' does not exist on type 'Storeweave'/),
    ]);
  });

  test('in TSDoc must be in a code block, so that none is skipped', () => {
    expect(() => tsdocExamplesIn('/** @example session.flush() */')).toThrow('no block of ts code');
  });
});
