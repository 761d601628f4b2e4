import { readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import * as storeweave from '../../src/index';
import { pushStructure } from '../../src/migrate/push';
import { dropStores, freshStore } from '../support/stores';

const ROOT = path.join(__dirname, '../..');
const PAGES = ['sessions', 'access'];
const OPTIONS: ts.CompilerOptions = {
  ...{ strict: true, experimentalDecorators: true, skipLibCheck: true, types: ['node'], esModuleInterop: true },
  ...{ target: ts.ScriptTarget.ES2022, lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'] },
};

/** A page's first example declares its entities, and the others follow one another in one function. */
function programOf(page: string) {
  const text = readFileSync(path.join(ROOT, 'docs', `${page}.md`), 'utf8');
  const [entities, ...steps] = [...text.matchAll(/^```ts\n(.*?)^```/gms)].map((match) => match[1]);
  expect(steps.length).toBeGreaterThan(0);
  return `${entities}\nexport async function run(app: import('storeweave').Storeweave) {\n${steps.join('\n')}}`;
}

afterAll(dropStores);

test.each(PAGES)('the examples in docs/%s.md run', async (page) => {
  const { outputText } = ts.transpileModule(programOf(page), {
    compilerOptions: { ...OPTIONS, module: ts.ModuleKind.CommonJS },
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
  const pages = new Map(PAGES.map((page) => [path.join(__dirname, `${page}.md.ts`), programOf(page)]));
  const options = {
    ...OPTIONS,
    module: ts.ModuleKind.Node20,
    noEmit: true,
    paths: { storeweave: [path.join(ROOT, 'src/index.ts')] },
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => pages.get(file) ?? ts.sys.readFile(file);
  const files = [...pages.keys(), path.join(__dirname, 'fixtures/typed-session.ts')];
  const program = ts.createProgram(files, options, host);
  const problems = files.flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)));
  expect(ts.formatDiagnostics(problems, host)).toBe('');
}, 120_000);
