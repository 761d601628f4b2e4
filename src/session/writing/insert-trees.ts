import { counterOf } from '../../model/counters';
import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { isConverted } from '../../model/values/conversion';
import { keyId } from '../../model/values/identity';
import { groupBy } from '../../query/lists';
import { hasRelations } from '../../query/plan/pushdown';
import { hasColumnRules } from '../access/policy';
import type { Entry } from '../tracking/entry';
import { blankInstance, classInfoOf, hydrate, isPlainClass } from '../tracking/instances';
import { assertMayWrite } from '../access/parts';
import type { WritingParts } from './parts';
import { rowToInsert, withGeneratedKeys } from '../tracking/new-rows';
import type { Write } from '../flush/write';
import { WriteChecks } from '../flush/write-checks';
import { followParents } from '../flush/write-order';

/** A row to insert, and the new row that it is to refer to. */
interface PendingInsert {
  readonly entity: EntityModel;
  readonly data: Row;
  readonly under?: { readonly parent: PendingInsert; readonly reference: Reference };
  /** Empty until the keys have been drawn. */
  row: Row;
  /** The value of its generated integer key. */
  counterValue?: unknown;
}

type Level = readonly [EntityModel, readonly PendingInsert[]];

/**
 * Inserts rows, and those under `{ create }` of their to-many relations, as `create`, `connect` and
 * a flush would, but makes entities only of the rows that are returned or checked. This second path
 * exists because it ran the benchmark's workload D at 1.18 times the speed of the tracked one. It
 * has no rules of its own: rows are built by `rowToInsert` and checked by `WriteChecks`.
 *
 * Returns `undefined`, having done nothing, for input that needs the tracked path.
 */
export function insertTrees(
  parts: WritingParts,
  entity: EntityModel,
  items: readonly Row[],
): Promise<object[]> | undefined {
  if (
    parts.state.isExposed ||
    !parts.hooks.isEmpty ||
    !parts.state.isTracking ||
    parts.flusher.hasPendingEdits
  ) {
    return undefined;
  }
  const inserts: PendingInsert[] = [];
  if (!items.every((data) => gather(inserts, { entity, data, row: {} }))) return undefined;
  const levels = groupBy(inserts, (insert) => insert.entity);
  if (!followParents(levels) || ![...levels.keys()].every(isPlain)) return undefined;
  for (const each of levels.keys()) assertMayWrite(parts, each, 'create');
  return new TreeInsert(parts, inserts, [...levels]).run();
}

/**
 * Lists a row and its descendants. False if the input has more than ordinary columns and new
 * children.
 */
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
    if (relation.kind !== 'oneToMany' || !input?.create || Object.keys(input).length > 1) {
      return false;
    }
    const under = { parent, reference: relation.reference };
    if (
      !input.create.every((item) =>
        gather(inserts, { entity: relation.target, data: item, under, row: {} }),
      )
    ) {
      return false;
    }
  }
  return true;
}

const plainness = new WeakMap<EntityModel, boolean>();

function isPlain(entity: EntityModel): boolean {
  let plain = plainness.get(entity);
  if (plain === undefined) {
    const { initial } = classInfoOf(entity);
    const presetsKey = entity.columns.some(
      ({ generated, property }) => generated && property in initial,
    );
    plain =
      isPlainClass(entity) &&
      !entity.columns.some(isConverted) &&
      !hasColumnRules(entity) &&
      !presetsKey;
    plainness.set(entity, plain);
  }
  return plain;
}

class TreeInsert {
  private readonly roots: object[] = [];

  constructor(
    private readonly parts: WritingParts,
    /** Each row before its children, in the order of the input. */
    private readonly inserts: readonly PendingInsert[],
    private readonly levels: readonly Level[],
  ) {}

  async run(): Promise<object[]> {
    const { parts, levels } = this;
    try {
      await Promise.all(levels.map((level) => this.drawKeys(level)));
      const now = new Date();
      for (const insert of this.inserts) insert.row = this.buildRow(insert, now);
      // Unless a rule looks at related rows, all levels are checked at once and share round trips.
      const startedChecks = levels.some((level) => this.looksAtRelatedRows(level))
        ? undefined
        : levels.map((level) => this.check(level));
      if (startedChecks?.some(Boolean)) await Promise.allSettled(startedChecks);
      for (const [index, level] of levels.entries()) {
        const checking = startedChecks ? startedChecks[index] : this.check(level);
        if (checking) await checking;
        for (const { entity, row } of level[1]) parts.state.unit.insert(entity, row);
        parts.state.advanceEpoch();
      }
    } catch (error) {
      throw parts.state.fail(error as Error);
    }
    return this.roots;
  }

  private async drawKeys([entity, inserts]: Level): Promise<void> {
    const column = counterOf(entity);
    if (!column) return;
    const supplied = inserts.map(({ data }) => data[column.property]);
    const keys = await withGeneratedKeys(this.parts.state.unit, column, supplied);
    inserts.forEach((insert, index) => {
      insert.counterValue = keys[index];
    });
  }

  /** Finds the values that a tracked instance would hold, and builds the row from them. */
  private buildRow({ entity, data, under, counterValue }: PendingInsert, now: Date): Row {
    const initial = classInfoOf(entity).hasInitial
      ? (blankInstance(entity, true) as Row)
      : undefined;
    return rowToInsert(this.parts.policy, entity, now, (column) => {
      const place = under ? under.reference.from.indexOf(column) : -1;
      if (under && place >= 0) {
        return under.parent.row[(under.reference.to[place] as ColumnModel).property];
      }
      const value = data[column.property];
      if (column.generated) return value ?? counterValue;
      return value === undefined ? initial?.[column.property] : value;
    });
  }

  private looksAtRelatedRows([entity]: Level): boolean {
    const { policy } = this.parts;
    return (
      hasRelations(policy.allowed(entity, 'create')) ||
      entity.references.some(({ target }) => hasRelations(policy.allowed(target, 'read')))
    );
  }

  /**
   * Also tracks the rows that are returned, and those that later checks must know to be this unit's
   * own.
   */
  private check([entity, inserts]: Level): Promise<void> | undefined {
    const checks = new WriteChecks(this.parts, entity);
    if (!checks.canSkip([])) {
      return checks.check(inserts.map((insert) => writeOf(insert, this.track(insert))));
    }
    for (const insert of inserts) if (!insert.under) this.track(insert);
    return undefined;
  }

  private track({ entity, row, under }: PendingInsert): Entry {
    const { identityMap } = this.parts;
    const entry = hydrate(this.parts, entity, row, 'stored');
    identityMap.markWritten(entry, null);
    identityMap.rekey(entry, keyId(entity, row));
    if (!under) this.roots.push(entry.instance);
    return entry;
  }
}

/** With no column rules, checks ask only whether the caller chose a part of the key. */
function writeOf({ entity, data, row }: PendingInsert, entry: Entry): Write {
  const chosen = entity.key.filter(
    ({ role, generated, property }) => !role && (!generated || data[property] != null),
  );
  const supplied = new Map(chosen.map((column) => [column, row[column.property]]));
  return { kind: 'insert', action: 'create', entry, values: row, supplied };
}
