import { counterOf } from '../../model/counters';
import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { groupBy } from '../../query/lists';
import { hasRelations } from '../../query/plan/pushdown';
import { hasColumnRules } from '../access/policy';
import type { Entry } from '../tracking/entry';
import { blankInstance, blueprintOf, hydrate, showsRowsAsTheyAre } from '../tracking/instances';
import type { SessionState } from '../state';
import { insertedValue, type Write } from './write';
import { WriteChecks } from './write-checks';
import { followParents } from './write-order';

/** A row to insert, and the new row that it is to refer to. */
interface PendingInsert {
  readonly entity: EntityModel;
  readonly data: Row;
  readonly under?: { readonly parent: PendingInsert; readonly reference: Reference };
  readonly row: Row;
  drawnKey?: number | bigint;
}

type Level = readonly [EntityModel, readonly PendingInsert[]];

/**
 * Inserts rows, and those under `{ create }` of their to-many relations, as `create`, `connect` and a flush would. It
 * makes no entities of the rows that nobody can ask about. `undefined`, with nothing done, when it cannot.
 */
export function insertTrees(
  state: SessionState,
  entity: EntityModel,
  items: readonly Row[],
): Promise<object[]> | undefined {
  if (state.exposed || !state.hooks.isEmpty || !state.isTracking || state.hasPendingEdits) return undefined;
  const inserts: PendingInsert[] = [];
  if (!items.every((data) => gather(inserts, { entity, data, row: {} }))) return undefined;
  const levels = groupBy(inserts, (insert) => insert.entity);
  if (!followParents(levels) || ![...levels.keys()].every(isPlain)) return undefined;
  for (const each of levels.keys()) state.assertWritable(each, 'create');
  return new TreeInsert(state, inserts, [...levels]).run();
}

/** False for input that is more than ordinary columns and new children. */
function gather(inserts: PendingInsert[], parent: PendingInsert): boolean {
  const { entity, data } = parent;
  inserts.push(parent);
  for (const name in data) {
    const column = entity.column.get(name);
    if (column ? column.role || column.derived : !entity.relations.has(name)) return false;
  }
  for (const relation of entity.relations.values()) {
    if (!Object.hasOwn(data, relation.property)) continue;
    const input = data[relation.property] as { create?: readonly Row[] | null } | null;
    if (relation.kind !== 'oneToMany' || !input?.create || Object.keys(input).length > 1) return false;
    const under = { parent, reference: relation.reference };
    if (!input.create.every((item) => gather(inserts, { entity: relation.target, data: item, under, row: {} })))
      return false;
  }
  return true;
}

const plainness = new WeakMap<EntityModel, boolean>();

function isPlain(entity: EntityModel): boolean {
  let plain = plainness.get(entity);
  if (plain === undefined) {
    const { initial } = blueprintOf(entity);
    const presetsKey = entity.columns.some(({ generated, property }) => generated && property in initial);
    plain = showsRowsAsTheyAre(entity) && !hasColumnRules(entity) && !presetsKey;
    plainness.set(entity, plain);
  }
  return plain;
}

class TreeInsert {
  private readonly roots: object[] = [];

  constructor(
    private readonly state: SessionState,
    /** Each row before its children, in the order of the input. */
    private readonly inserts: readonly PendingInsert[],
    private readonly levels: readonly Level[],
  ) {}

  async run(): Promise<object[]> {
    const { state, levels } = this;
    try {
      await Promise.all(levels.map((level) => this.drawKeys(level)));
      const now = new Date();
      for (const insert of this.inserts) this.fill(insert, now);
      // Checks that cannot see each other's rows share their round trips.
      const early = levels.some((level) => this.looksAtRelatedRows(level))
        ? undefined
        : levels.map((level) => this.check(level));
      if (early?.some(Boolean)) await Promise.allSettled(early);
      for (const [index, level] of levels.entries()) {
        const checking = early ? early[index] : this.check(level);
        if (checking) await checking;
        for (const { entity, row } of level[1]) state.unit.insert(entity, row);
        state.epoch++;
      }
    } catch (error) {
      throw (state.failure ??= error as Error);
    }
    return this.roots;
  }

  private async drawKeys([entity, inserts]: Level): Promise<void> {
    const column = counterOf(entity);
    if (!column) return;
    const keyless = inserts.filter(({ data }) => data[column.property] == null);
    const own = inserts.map(({ data }) => data[column.property]).filter((key) => key != null);
    const keys = await this.state.unit.nextKeys(entity, keyless.length, own);
    keyless.forEach((insert, index) => (insert.drawnKey = column.type === 'int' ? Number(keys[index]) : keys[index]));
  }

  private fill({ entity, data, under, row, drawnKey }: PendingInsert, now: Date): void {
    const { policy } = this.state;
    const initial = blueprintOf(entity).hasInitial ? (blankInstance(entity, true) as Row) : undefined;
    for (const column of entity.columns) {
      const { property } = column;
      const place = under ? under.reference.from.indexOf(column) : -1;
      let held = data[property];
      if (under && place >= 0) held = under.parent.row[(under.reference.to[place] as ColumnModel).property];
      else if (column.generated) held ??= drawnKey;
      else if (held === undefined) held = initial?.[property];
      if (column.role === 'tenant' && held === undefined) held = policy.tenantFor(entity);
      row[property] = insertedValue(policy, column, held, now);
    }
  }

  private looksAtRelatedRows([entity]: Level): boolean {
    const { policy } = this.state;
    return (
      hasRelations(policy.allowed(entity, 'create')) ||
      entity.references.some(({ target }) => hasRelations(policy.allowed(target, 'read')))
    );
  }

  /** Also tracks the rows that are answers, and those that later checks must know to be this unit's own. */
  private check([entity, inserts]: Level): Promise<void> | undefined {
    const checks = new WriteChecks(this.state, entity);
    if (!checks.isNeedless([])) return checks.check(inserts.map((insert) => writeOf(insert, this.track(insert))));
    for (const insert of inserts) if (!insert.under) this.track(insert);
    return undefined;
  }

  private track({ entity, row, under }: PendingInsert): Entry {
    const { identityMap } = this.state;
    const entry = hydrate(this.state, entity, row, 'stored');
    entry.original = null;
    identityMap.written.add(entry);
    identityMap.file(entry, keyId(entity, row));
    if (!under) this.roots.push(entry.instance);
    return entry;
  }
}

/** With no column rules, checks ask only whether the caller chose a part of the key. */
function writeOf({ entity, data, row }: PendingInsert, entry: Entry): Write {
  const chosen = entity.key.filter(({ role, generated, property }) => !role && (!generated || data[property] != null));
  const given = new Map(chosen.map((column) => [column, row[column.property]]));
  return { kind: 'insert', action: 'create', entry, values: row, given };
}
