import type { ColumnModel, DirectRelation, EntityModel, Row } from '../../model/model';
import type { Filter, OperatorFilter } from '../../query/filter';
import type {
  CallContext,
  DataSource,
  Group,
  Reading,
  StoreAggregate,
  StoreQuery,
} from '../../query/reader';
import type { Journal } from '../../unit-state/journal';

type Rows = Map<string, Row | null>;

/**
 * The rows as a unit saw them at one position of its journal: its later changes are taken back on
 * every read.
 */
export class PastSource implements DataSource {
  private readonly earlier = new Map<EntityModel, Rows>();

  constructor(
    private readonly unit: DataSource,
    private readonly journal: Journal,
    /** The journal position up to which later steps have been undone in `earlier`. */
    private position: number,
  ) {}

  /** Whether the unit has changed the row with this `keyId` since. */
  isChanged(entity: EntityModel, id: string): boolean {
    return this.earlierRows(entity)?.has(id) ?? false;
  }

  pending(entity: EntityModel): ReadonlyMap<string, Row | null> | undefined {
    const earlier = this.earlierRows(entity);
    const pending = this.unit.pending(entity);
    return earlier && pending ? new Map([...pending, ...earlier]) : (earlier ?? pending);
  }

  read(query: StoreQuery, context: CallContext): Reading {
    return this.unit.read(query, context);
  }

  aggregate(query: StoreAggregate, context: CallContext): Promise<Group[]> | undefined {
    return this.unit.aggregate?.(query, context);
  }

  joins(relation: DirectRelation): boolean {
    return this.unit.joins(relation);
  }

  computes(column: ColumnModel): boolean {
    return this.unit.computes(column);
  }

  supportsOperator(filter: OperatorFilter): boolean {
    return this.unit.supportsOperator(filter);
  }

  hasOwnOrder(entity: EntityModel, filter: Filter): boolean {
    return this.unit.hasOwnOrder(entity, filter);
  }

  private earlierRows(entity: EntityModel): Rows | undefined {
    for (const [{ write, id, before }] of this.journal.since(this.position)) {
      const rows = this.earlier.get(write.entity) ?? new Map<string, Row | null>();
      if (!rows.has(id)) this.earlier.set(write.entity, rows.set(id, before));
    }
    this.position = this.journal.position;
    return this.earlier.get(entity);
  }
}
