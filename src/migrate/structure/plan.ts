import { describeOperation, evolve, type Operation, type Step } from './operation';
import { addressOf, sameTable, type DatabaseOf, type Table, type TableAddress } from './table';

export interface Change {
  readonly operation: Operation;
  readonly undo: Operation;
  /** How this drops or narrows something, as a sentence. */
  readonly loss?: string;
  /** It takes away something that is not in the entities' way, so a push passes over it. */
  readonly surplus?: boolean;
  /** The entities can be served whether or not this is done. */
  readonly optional?: boolean;
}

/** Something gone and something new that look alike. */
export interface LikelyRename {
  readonly table: TableAddress;
  readonly advice: string;
  /** The old one went before an earlier push, and not together with the arrival of the new one. */
  readonly longGone: boolean;
}

/** The way from known tables to wanted ones, built change by change. */
export class Plan {
  readonly changes: Change[] = [];
  readonly likelyRenames: LikelyRename[] = [];
  /** Differences that no operation can make up. */
  readonly obstacles: string[] = [];

  constructor(
    /** As the changes so far leave them. */
    public tables: readonly Table[],
    readonly databaseOf: DatabaseOf,
  ) {}

  find(address: TableAddress): Table | undefined {
    return this.tables.find((table) => sameTable(table, address, this.databaseOf));
  }

  add(address: TableAddress, step: Step, undo: Step, facts: Omit<Change, 'operation' | 'undo'> = {}): void {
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
