import { readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import * as storeweave from '../../src/index';
import { pushStructure } from '../../src/migrate/push';
import { examplesOf } from '../support/examples';
import { dropStores, freshStore } from '../support/stores';
import { COMPILER_OPTIONS, typeProblems } from '../support/type-problems';

const PAGES = ['sessions', 'access'];

/** One example declares a page's entities, and the others follow one another in one function. */
function programOf(page: string) {
  const examples = examplesOf(`docs/${page}.md`, 'ts');
  const entities = examples.find((example) => example.includes('@Entity'));
  const steps = examples.filter((example) => example !== entities);
  expect(steps.length).toBeGreaterThan(0);
  return `${entities}\nexport async function run(app: import('storeweave').Storeweave) {\n${steps.join('\n')}}`;
}

afterAll(dropStores);

test.each(PAGES)('the examples in docs/%s.md run', async (page) => {
  const { outputText } = ts.transpileModule(programOf(page), {
    compilerOptions: { ...COMPILER_OPTIONS, module: ts.ModuleKind.CommonJS },
  });
  const exported: Record<string, any> = {};
  const load = (name: string) => (name === 'storeweave' ? storeweave : jest.requireActual(name));
  new Function('exports', 'require', outputText)(exported, load);
  const { run, ...entities } = exported;
  const app = await storeweave.Storeweave.open({
    entities: Object.values(entities),
    stores: { main: (await freshStore('sqlite')).url },
  });
  try {
    await pushStructure(app.parts.stores);
    await expect(run(app)).resolves.toBeUndefined();
  } finally {
    await app.close();
  }
});

test('the examples compile, and the session is typed from the entity classes', () => {
  const pages = new Map(
    PAGES.map((page) => [path.join(__dirname, `${page}.md.ts`), programOf(page)]),
  );
  const typed = path.join(__dirname, 'fixtures/typed-session.ts');
  expect(typeProblems(pages.set(typed, readFileSync(typed, 'utf8')))).toBe('');
}, 120_000);
