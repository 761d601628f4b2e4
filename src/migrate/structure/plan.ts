import { describeOperation, evolve, type Operation, type Step } from './operation';
import { addressOf, sameTable, type DatabaseOf, type Table, type TableAddress } from './table';

export interface Change {
  readonly operation: Operation;
  readonly undo: Operation;
  /** How this drops or narrows something, as a sentence. */
  readonly loss?: string;
  /**
   * The change removes something that does the entities no harm, so a push skips it unless data
   * loss is allowed.
   */
  readonly surplus?: boolean;
  /** The entities can be served whether or not this is done. */
  readonly optional?: boolean;
}

/** A removed table or column that resembles a new one, and so may have been renamed. */
export interface LikelyRename {
  readonly table: TableAddress;
  readonly advice: string;
  /** The old one was already unused at an earlier push, so it did not go when the new one came. */
  readonly longGone: boolean;
}

/** The ordered changes that turn the known tables into the wanted ones. */
export class Plan {
  readonly changes: Change[] = [];
  readonly likelyRenames: LikelyRename[] = [];
  /** Differences that no operation can resolve. */
  readonly obstacles: string[] = [];

  constructor(
    /** The tables as they will be after the changes so far. */
    public tables: readonly Table[],
    readonly databaseOf: DatabaseOf,
  ) {}

  find(address: TableAddress): Table | undefined {
    return this.tables.find((table) => sameTable(table, address, this.databaseOf));
  }

  add(
    address: TableAddress,
    step: Step,
    undo: Step,
    facts: Omit<Change, 'operation' | 'undo'> = {},
  ): void {
    const table = addressOf(address);
    const operation = { ...step, table };
    const next =
      step.kind === 'rename'
        ? addressOf({ store: table.store, ...step.to })
        : step.kind === 'moveTo'
          ? { ...table, store: step.store }
          : table;
    this.changes.push({ ...facts, operation, undo: { ...undo, table: next } });
    this.tables = evolve(this.tables, operation, this.databaseOf);
  }
}

export function describeChange({ operation, loss }: Change): string {
  return loss ?? describeOperation(operation);
}
