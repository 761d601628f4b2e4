import type { WorkingSchema } from '../apply/working-schema';
import { addressOf, labelOf, type TableAddress } from '../structure/table';
import type { MigrationModule } from './files';
import type { Migration, MigrationTable } from './migration';

const STRUCTURE_STEPS = [
  'create',
  'drop',
  'rename',
  'alter',
  'addColumn',
  'alterColumn',
  'renameColumn',
  'dropColumn',
  'reorderKey',
  'addIndex',
  'dropIndex',
  'addReference',
  'dropReference',
] as const;

interface Call {
  readonly table: TableAddress;
  readonly step: (typeof STRUCTURE_STEPS)[number];
  readonly args: readonly unknown[];
}

/**
 * Builds an `up` for a partly undone migration, if that is safe. Structure steps are idempotent, so
 * they may be repeated. Row steps may not, since nothing shows whether `down` has undone them.
 */
export async function reapplying(
  workingSchema: WorkingSchema,
  module: MigrationModule,
): Promise<MigrationModule | undefined> {
  const calls = await structureCalls(workingSchema, (db) => module.up(db));
  if (
    !calls ||
    reusesName(calls) ||
    !(await structureCalls(workingSchema, (db) => module.down?.(db)))
  ) {
    return undefined;
  }
  const gone = new Set(calls.map((call) => namesOf(call).removed));
  return {
    async up(db) {
      for (const call of calls) {
        const { table, step, args } = call;
        // A later step dropped or renamed this table, and `down` has not brought it back.
        if (step !== 'rename' && gone.has(labelOf(table)) && !(await workingSchema.find(table))) {
          continue;
        }
        const steps = db.table(table.store, table.name, table);
        await (steps[step] as (...args: readonly unknown[]) => Promise<void>)(...args);
      }
    },
  };
}

/**
 * Lists a function's steps without running them. Returns `undefined` if it does anything but change
 * the structure.
 */
async function structureCalls(
  workingSchema: WorkingSchema,
  run: (db: Migration) => unknown,
): Promise<Call[] | undefined> {
  const calls: Call[] = [];
  let isStructural = true;
  const stop = (): never => {
    isStructural = false;
    throw new Error('This step reads or writes rows.');
  };
  const tableOf = (table: TableAddress): MigrationTable => {
    const noted = STRUCTURE_STEPS.map((step) => [
      step,
      (...args: unknown[]) => Promise.resolve(void calls.push({ table, step, args })),
    ]);
    const steps = Object.fromEntries(noted) as Pick<MigrationTable, Call['step']>;
    return { ...steps, moveTo: stop, rows: stop, insert: stop, update: stop, delete: stop };
  };
  try {
    await run({
      dryRun: workingSchema.dryRun,
      table: (store, name, { schema } = {}) => tableOf(addressOf({ store, name, schema })),
      kindOf: (store) => workingSchema.stores.named(store).store.kind,
      raw: stop,
      query: stop,
    });
  } catch {
    return undefined;
  }
  return isStructural ? calls : undefined;
}

/**
 * Whether a name is both removed and added, so that repeating a drop or a rename would hit the
 * name's new owner.
 */
function reusesName(calls: readonly Call[]): boolean {
  const names = calls.map(namesOf);
  return names.some(
    ({ added }) => added !== undefined && names.some(({ removed }) => removed === added),
  );
}

function namesOf({ table, step, args: [first, second] }: Call): {
  added?: string;
  removed?: string;
} {
  const column = (name: unknown): string => `${labelOf(table)}\0${String(name)}`;
  switch (step) {
    case 'create':
      return { added: labelOf(table) };
    case 'drop':
      return { removed: labelOf(table) };
    case 'rename': {
      const { schema } = (second ?? table) as { schema?: string };
      return {
        removed: labelOf(table),
        added: labelOf({ store: table.store, name: String(first), schema }),
      };
    }
    case 'addColumn':
      return { added: column(first) };
    case 'dropColumn':
      return { removed: column(first) };
    case 'renameColumn':
      return { removed: column(first), added: column(second) };
    case 'addIndex':
    case 'dropIndex':
    case 'addReference':
    case 'dropReference':
    case 'alter':
    case 'alterColumn':
    case 'reorderKey':
      return {};
  }
}
