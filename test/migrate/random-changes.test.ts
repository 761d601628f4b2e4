import { SetupError } from '../../src/errors/setup-error';
import { pendingChanges } from '../../src/migrate/pending';
import { dropStores, hasStores, storeKinds, type StoreKind } from '../support/stores';
import { Project, range } from './project';
import { breaksRules, classesOf, type Design } from './random/design';
import { Editor } from './random/edits';
import {
  contentsOf,
  expectedContents,
  expectSearches,
  spendKeys,
  store,
  tryWrites,
} from './random/usage';

afterEach(dropStores);

const RUNS = Number(process.env.STOREWEAVE_MIGRATION_RUNS ?? 1);
const SKIPPED = Number(process.env.STOREWEAVE_MIGRATION_SKIP ?? 0);
const STEPS = Number(process.env.STOREWEAVE_MIGRATION_STEPS ?? 4);

const MIXED: StoreKind[][] = [
  ['postgres', 'mongodb'],
  ['redis', 'sqlite'],
  ['mysql', 'duckdb'],
  ['cassandra', 'sqlite'],
];
const LAYOUTS = [
  ...storeKinds.map((kind) => [kind]),
  ...MIXED.filter((kinds) => hasStores(...kinds)),
];
const FORCED = { allowDataLoss: true, renames: false };

const projectOn = (kinds: StoreKind[]) =>
  Project.on(Object.fromEntries(kinds.map((kind, index) => [`s${index}`, kind])));

async function expectToServe(project: Project, design: Design) {
  await project.with(...classesOf(design)).open(async (data) => {
    expect(await pendingChanges(data.stores)).toEqual([]);
    expect(await contentsOf(data, design)).toEqual(expectedContents(design));
    await expectSearches(data, design);
  });
}

/**
 * Takes a project through random edits, noting each in `log`, and resolves to the design that it
 * ends with.
 */
async function evolve(
  project: Project,
  editor: Editor,
  versioned: boolean,
  log: string[],
): Promise<Design> {
  const options = { ...FORCED, log: (line: string) => void log.push(`  ${line}`) };
  let design = editor.start();
  await project.with(...classesOf(design)).push(options);
  for (const step of range(STEPS)) {
    const sparse = structuredClone(design);
    editor.grow(design);
    await project.with(...classesOf(design)).open(async (data) => {
      await store(data, design, sparse);
      await spendKeys(data, design, editor);
    });
    const { design: next, edits } = editor.edit(design, versioned);
    log.push(...edits);
    project.with(...classesOf(next));
    if (breaksRules(next)) {
      log.push('  This has to be refused.');
      await expect(project.push(options)).rejects.toThrow(SetupError);
    } else if (versioned) {
      const { file } = await project.generate(`step ${step}`, FORCED);
      await project.up(options);
      if (file && edits.every((edit) => /^(add|rename|reorder|move|widen)/.test(edit))) {
        await project.down(options);
        await expectToServe(project, design);
        await project.with(...classesOf(next)).up(options);
      }
      design = next;
    } else {
      await project.push(options);
      design = next;
    }
    await expectToServe(project, design);
  }
  return design;
}

describe.each(LAYOUTS.map((kinds) => [kinds.join(' + '), kinds] as const))('on %s', (_, kinds) => {
  const isSlow = kinds.includes('cassandra');
  const count = isSlow ? Math.ceil((RUNS - kinds.length + 1) / 4) : RUNS;
  // Each layout has seeds of its own, so that a short run still covers many edits.
  const first =
    1000 * [...kinds.join('')].reduce((sum, letter) => sum + letter.charCodeAt(0), 0) +
    kinds.join('').length;

  for (const seed of range(count).map((run) => first + SKIPPED + run)) {
    test(`random changes end as a model that was made that way (seed ${seed})`, async () => {
      const project = await projectOn(kinds);
      const log: string[] = [];
      try {
        const design = await evolve(project, new Editor(seed, kinds), seed % 2 === 0, log);
        expect((await project.push({ ...FORCED, dryRun: true })).changes).toEqual([]);

        // Writes end alike on every store, and Cassandra is slow to make tables.
        const twin = await projectOn(kinds.map((kind) => (kind === 'cassandra' ? 'sqlite' : kind)));
        await twin.with(...classesOf(design)).push();
        const expected = await twin.open(async (data) => {
          await store(data, design);
          return tryWrites(data, design, new Editor(seed, kinds));
        });
        await project.open(async (data) => {
          await spendKeys(data, structuredClone(design), new Editor(seed, kinds));
          expect(await tryWrites(data, design, new Editor(seed, kinds))).toEqual(expected);
        });
      } catch (error) {
        throw new Error(`${String(error)}\nThe changes were:\n${log.join('\n')}`, { cause: error });
      }
    }, 600_000);
  }
});
