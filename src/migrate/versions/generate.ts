import { SetupError } from '../../errors/setup-error';
import { snakeCase } from '../../model/names';
import type { StoreSet } from '../../stores/store-set';
import type { LossOptions } from '../push-refusals';
import { diff } from '../structure/diff';
import { describeOperation } from '../structure/operation';
import type { Plan } from '../structure/plan';
import { ownPartsOf, sameTable, type Table } from '../structure/table';
import { wantedBy, type Wanted } from '../structure/wanted';
import { withSnapshot } from '../with-snapshot';
import {
  migrationFiles,
  readSnapshot,
  writeMigration,
  type MigrationFile,
  type Snapshot,
} from './files';
import { printMigration, remarksOn } from './print';

/** The options of `migrations.generate`. */
export interface GenerateOptions extends LossOptions {
  /**
   * Whether to write a migration with no steps, for you to fill in.
   *
   * @defaultValue false
   */
  readonly empty?: boolean;
  /**
   * Whether to write a first migration that creates every table, whatever the stores already have.
   *
   * @defaultValue false
   */
  readonly initial?: boolean;
}

/** What `migrations.generate` wrote. */
export interface GenerateResult {
  /** The path of the new migration file. It is absent if nothing had changed. */
  readonly file?: string;
  /** A description of each change in the migration. */
  readonly changes: string[];
  /** Things to review before running the migration. */
  readonly remarks: string[];
}

const MAX_TITLE_LENGTH = 100;

/** Writes the migration from the last known structure to the entities. It changes no store. */
export async function generateMigration(
  stores: StoreSet,
  directory: string,
  name: string,
  options: GenerateOptions = {},
): Promise<GenerateResult> {
  const title = snakeCase(name)
    .replace(/[^a-z\d]+/g, '-')
    .replace(/^-|-$/g, '');
  if (title === '' || title.length > MAX_TITLE_LENGTH) {
    throw new SetupError(
      `Name the migration with 1 to ${MAX_TITLE_LENGTH} letters and digits, such as "add-note".`,
    );
  }
  const files = await migrationFiles(directory);
  const last = await lastSnapshot(files);
  if (last && options.initial) {
    throw new SetupError(`${directory} already has migrations. Leave out --initial.`);
  }
  const wanted = wantedIn(stores);
  const { plan, base } = await ((last ?? options.initial)
    ? { plan: diff(last?.tables ?? [], wanted, (store) => store), base: undefined }
    : planFromStores(stores, options));

  if (options.empty) {
    const snapshot = { tables: last?.tables ?? base ?? [], base };
    const file = await writeMigration(directory, title, files.at(-1), printMigration([]), snapshot);
    return { file, changes: [], remarks: [] };
  }
  assertAllowed(plan, options);
  if (plan.changes.length === 0) return { changes: [], remarks: [] };
  const tables = tablesAfter(plan, wanted);
  const operations = plan.changes.map(({ operation }) => operation);
  return {
    file: await writeMigration(directory, title, files.at(-1), printMigration(plan.changes), {
      tables,
      base,
    }),
    changes: operations.map(describeOperation),
    remarks: operations.flatMap(remarksOn),
  };
}

/** The wanted tables of the writable stores. Link tables come last, after the tables they join. */
function wantedIn(stores: StoreSet): Wanted[] {
  const entities = stores.participants
    .filter(({ system }) => system)
    .flatMap((participant) => participant.entities);
  return ['user', 'link']
    .flatMap((origin) => entities.filter((entity) => entity.origin === origin))
    .map((entity) => wantedBy(entity, stores.of(entity).store));
}

async function lastSnapshot(files: readonly MigrationFile[]): Promise<Snapshot | undefined> {
  for (const file of [...files].reverse()) {
    const snapshot = await readSnapshot(file);
    if (snapshot) return snapshot;
  }
  return undefined;
}

/** Before there are migrations, the stores themselves are the last known structure. */
function planFromStores(
  stores: StoreSet,
  { allowDataLoss }: LossOptions,
): Promise<{ plan: Plan; base?: Table[] }> {
  return withSnapshot(stores, false, (live) => {
    const plan = live.plan();
    if (!allowDataLoss) plan.obstacles.push(...live.stranded());
    const found = live.tables();
    const base = live.writable
      .flatMap((state) => live.recordFor(state, found).tables)
      .filter(({ move }) => !move);
    return Promise.resolve({ plan, base: base.length > 0 ? base : undefined });
  });
}

function tablesAfter(plan: Plan, wanted: readonly Wanted[]): Table[] {
  return wanted
    .filter(({ entity }) => entity.managed)
    .map(({ table }) => {
      const { indexes, key } = plan.tables.find((each) =>
        sameTable(each, table, plan.databaseOf),
      ) as Table;
      const built = table.indexes.filter(({ columns }) =>
        indexes.some((each) => String(each.columns) === String(columns)),
      );
      return ownPartsOf({ ...table, key, indexes: built });
    });
}

function assertAllowed(plan: Plan, { allowDataLoss = false, renames = true }: LossOptions): void {
  const likely = renames
    ? plan.likelyRenames.map(({ advice }) => `${advice} If not, add --no-renames.`)
    : [];
  const losses = allowDataLoss
    ? []
    : [...new Set(plan.changes.flatMap(({ loss }) => (loss ? `${loss}.` : [])))];
  const lines = [...plan.obstacles, ...likely, ...losses].map((line) => `- ${line}`);
  if (lines.length === 0) return;
  const remedy = losses.length > 0 ? ['To drop or narrow, add --allow-data-loss.'] : [];
  throw new SetupError(['No migration was written:', ...lines, ...remedy].join('\n'));
}
