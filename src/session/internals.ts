import type { CheckScope } from '../unit/writes/violations';
import type { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel, RelationModel, Row } from '../model/model';
import type { ListOptions } from '../model/where';
import type { AggregateRequest, AggregateRow, GroupRequest, GroupRow } from './aggregate-types';
import type { AnswerCopies } from './answers/answer-copies';
import type { History } from './answers/history';
import type { GetOptions, Page, PageOptions } from './read-types';
import type { ReadHints } from './reading/read-hints';
import type { TreeReader } from './reading/tree-reader';

export interface UpdateRequest {
  readonly data?: Row | null;
  readonly increment?: Row | null;
  readonly ifVersion?: number | null;
}

type Scope = Pick<ListOptions<unknown>, 'where' | 'withDeleted'>;

/**
 * What the GraphQL layer asks of a session, by model rather than by class. Access rules apply to all of it. Reads see
 * earlier writes; a write is checked at the next `flush`, or the next read. Null options count as left out.
 */
export interface SessionInternals {
  /** `key` holds the key's properties. Batched. */
  get(entity: EntityModel, key: Row, options?: GetOptions<unknown>): Promise<object | null>;
  getOrFail(entity: EntityModel, key: Row, options?: GetOptions<unknown>): Promise<object>;
  find(entity: EntityModel, options?: ListOptions<unknown>, hints?: ReadHints): Promise<object[]>;
  count(entity: EntityModel, options?: Scope): Promise<number>;
  page(entity: EntityModel, options?: PageOptions<unknown>, hints?: ReadHints): Promise<Page<object>>;
  aggregate(entity: EntityModel, request: AggregateRequest): Promise<AggregateRow>;
  groupBy(entity: EntityModel, request: GroupRequest): Promise<GroupRow[]>;

  /** These five are batched over the parents that ask with equal options in one tick. */
  loadOne(parent: object, relation: RelationModel, hints?: ReadHints): Promise<object | null>;
  loadMany(
    parent: object,
    relation: RelationModel,
    options?: ListOptions<unknown>,
    hints?: ReadHints,
  ): Promise<object[]>;
  countOf(parent: object, relation: RelationModel, options?: Scope): Promise<number>;
  pageOf(
    parent: object,
    relation: RelationModel,
    options?: PageOptions<unknown>,
    hints?: ReadHints,
  ): Promise<Page<object>>;
  aggregateOf(parent: object, relation: RelationModel, request: AggregateRequest): Promise<AggregateRow>;

  /** For a session that tracks nothing. */
  readonly trees: TreeReader;
  /** The related rows that `trees.instances` read along with this parent, if it did. */
  readAhead(parent: object, token: object): object[] | undefined;

  /** `data` holds columns only. Generated integer keys and referring columns are filled in by `flush`. */
  create(entity: EntityModel, data: Row): object;
  /**
   * Inserts rows whose relations hold only `{ create }` lists, and needs no `flush`. `undefined`, with nothing done,
   * when they have to go through `create`.
   */
  insertTrees(entity: EntityModel, items: readonly Row[]): Promise<object[]> | undefined;
  /** Takes an instance from `getOrFail` (with `lock: 'update'` where there is an `increment`), a load or `create`. */
  update(instance: object, request: UpdateRequest): void;
  /** One batched lookup; the answer is in the order given. `on` names unique properties, and defaults to the key. */
  upsert(entity: EntityModel, rows: readonly Row[], on?: readonly string[] | null): Promise<object[]>;
  /** Soft where the entity has `@DeletedAt`. */
  delete(instance: object, options?: Pick<UpdateRequest, 'ifVersion'>): void;
  /** Takes an instance from `getOrFail(…, { withDeleted: true })`. */
  restore(instance: object, options?: Pick<UpdateRequest, 'ifVersion'>): void;
  updateWhere(entity: EntityModel, where: unknown, request: UpdateRequest): Promise<number>;
  deleteWhere(entity: EntityModel, where: unknown): Promise<number>;

  /** For every kind of relation, and for instances that have no key yet. A to-one relation takes one target. */
  connect(parent: object, relation: RelationModel, targets: readonly object[]): void;
  /** Targets that are not related are left alone. */
  disconnect(parent: object, relation: RelationModel, targets: readonly object[]): void;
  /** Makes these the only related rows; `[]` clears a to-one relation. */
  set(parent: object, relation: RelationModel, targets: readonly object[]): void;
  /** The related row with this key, or `NOT_FOUND`: for nested updates and deletes. Batched. */
  getRelated(parent: object, relation: RelationModel, key: Row, options?: GetOptions<unknown>): Promise<object>;

  /** Costs time only for what was touched through these methods, unless user code has been given instances. */
  flush(): Promise<void>;
  /** A `flush` that first waits for the calls that users' code did not await. */
  finishWrites(): Promise<void>;
  /** Throws what the stores show that the commit would refuse. It takes a round trip, if there is anything to check. */
  check(scope: CheckScope): Promise<void>;
  /** Once the unit has failed: the positions in `history` of the writes that the error may be about. */
  positionsOf(error: StoreweaveError): Promise<number[]>;
  /** Rises with every write that is flushed, and with every raw statement. */
  readonly epoch: number;
  readonly hasHooks: boolean;
  readonly history: History;
  readonly copies: AnswerCopies;
  /** After a `flush`: a copy that later writes leave alone, for the answer of this root field. */
  freeze(instance: object, field?: string): object;
  /** From now on, remembers the entities that are handed out untracked, for `assertNoLostEdits`. */
  watchEdits(): void;
  /** In a read-only session it only warns. */
  assertNoLostEdits(): void;

  /**
   * A column's value. Throws `FORBIDDEN` or `UNAUTHENTICATED` when the caller may not read it in this row. Only columns
   * with `access`, computed ones and a key outside the class need it: the rest are plain properties.
   */
  read(instance: object, column: ColumnModel): unknown;
  /** Row-dependent rules are settled when a row is loaded or flushed, so this never waits. */
  canRead(instance: object, column: ColumnModel): boolean;
}
