import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSchema, parse, validate } from 'graphql';
import * as storeweave from 'storeweave';
import ts from 'typescript';
import { ENTITIES } from '../../src/cli/templates';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { buildModel } from '../../src/model/build-model';
import { examplesOf, PAGES } from '../support/examples';
import { COMPILER_OPTIONS, typeProblems } from '../support/type-problems';
import { entities } from './world';

/** test/session/manual.test.ts compiles and runs these. */
const RUN_ELSEWHERE = ['docs/sessions.md', 'docs/access.md'];

/** The names that an example may use without importing them, by module. */
const GIVEN: Record<string, string[]> = {
  storeweave: [...Object.keys(storeweave), 'Ref', 'Collection'],
  './world': readFileSync(join(__dirname, 'world.ts'), 'utf8').match(
    /(?<=^export (declare )?\w+ )(?!const|function)\w+/gm,
  )!,
  '../../schema/entities/catalog': ['Product'],
  '../../schema/checkout': ['CheckoutResolver'],
};

/** An example may be a few options, a few columns, or a decorator without its class. */
function completed(example: string) {
  if (/^\w+: /.test(example)) return `defineConfig({ ...config,\n${example}});`;
  if (/^@(Key|Column)/.test(example)) return `class Example {\n${example}}`;
  if (/^@Entity.*\n$/.test(example)) return `${example}class Example {}`;
  return example.includes('savedCursor') ? `let savedCursor: string | undefined;\n${example}` : example;
}

function moduleOf(example: string) {
  const text = completed(example);
  const imported = (text.match(/^import [^;]*/gm) ?? []).join();
  const isWanted = (name: string) =>
    new RegExp(`\\b${name}\\b`).test(text) &&
    !new RegExp(`\\b${name}\\b`).test(imported) &&
    !new RegExp(`(class|const|interface) ${name}\\b`).test(text);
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
  if (page === 'README.md') return buildSchema(readFileSync(join(__dirname, '../../schema/schema.graphql'), 'utf8'));
  const model = buildModel(page === 'docs/tutorial.md' ? entitiesIn(ENTITIES) : entities);
  return buildSchemaOf(model, { mirror: {}, relay: page === 'docs/clients.md' });
}

test.each(PAGES.filter((page) => examplesOf(page, 'graphql').length > 0))('the operations in %s are valid', (page) => {
  const schema = schemaFor(page);
  const errors = examplesOf(page, 'graphql').flatMap((example) => validate(schema, parse(example)));
  expect(errors.map(({ message }) => message)).toEqual([]);
});

test('the TypeScript examples compile', () => {
  const modules = new Map<string, string>();
  for (const page of PAGES.filter((it) => !RUN_ELSEWHERE.includes(it))) {
    const examples = examplesOf(page, 'ts');
    // The tutorial's examples build on one another.
    for (const [index, example] of (page === 'docs/tutorial.md' ? [examples.join('\n')] : examples).entries()) {
      modules.set(join(__dirname, `${page.replaceAll('/', '-')}-${index + 1}.ts`), moduleOf(example));
    }
  }
  expect(modules.size).toBeGreaterThan(20);
  expect(typeProblems(modules, { module: ts.ModuleKind.Preserve, types: ['node', 'jest'] })).toBe('');
}, 180_000);
