import { counterOf } from '../../model/counters';
import type { ColumnModel, EntityModel, Reference, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { groupBy } from '../../query/lists';
import { hasRelations } from '../../query/plan/pushdown';
import { hasColumnRules } from '../access/policy';
import type { Entry } from '../tracking/entry';
import { blankInstance, blueprintOf, hydrate, showsRowsAsTheyAre } from '../tracking/instances';
import type { Workspace } from '../workspace';
import { insertedValue, type Write } from './write';
import { WriteChecks } from './write-checks';
import { followParents } from './write-order';

/** A row to insert, and the new row that it is to refer to. */
interface Sprout {
  readonly entity: EntityModel;
  readonly data: Row;
  readonly under?: { readonly parent: Sprout; readonly reference: Reference };
  readonly row: Row;
  drawnKey?: number | bigint;
}

type Level = readonly [EntityModel, readonly Sprout[]];

/**
 * Inserts rows, and those under `{ create }` of their to-many relations, as `create`, `connect` and a flush would. It
 * makes no entities of the rows that nobody can ask about. `undefined`, with nothing done, when it cannot.
 */
export function insertTrees(
  workspace: Workspace,
  entity: EntityModel,
  items: readonly Row[],
): Promise<object[]> | undefined {
  if (workspace.exposed || !workspace.hooks.isEmpty || !workspace.isTracking || workspace.hasPendingEdits)
    return undefined;
  const sprouts: Sprout[] = [];
  if (!items.every((data) => gather(sprouts, { entity, data, row: {} }))) return undefined;
  const levels = groupBy(sprouts, (sprout) => sprout.entity);
  if (!followParents(levels) || ![...levels.keys()].every(isPlain)) return undefined;
  for (const each of levels.keys()) workspace.assertWritable(each, 'create');
  return new TreeInsert(workspace, sprouts, [...levels]).run();
}

/** False for input that is more than ordinary columns and new children. */
function gather(sprouts: Sprout[], parent: Sprout): boolean {
  const { entity, data } = parent;
  sprouts.push(parent);
  for (const name in data) {
    const column = entity.column.get(name);
    if (column ? column.role || column.derived : !entity.relations.has(name)) return false;
  }
  for (const relation of entity.relations.values()) {
    if (!Object.hasOwn(data, relation.property)) continue;
    const input = data[relation.property] as { create?: readonly Row[] | null } | null;
    if (relation.kind !== 'oneToMany' || !input?.create || Object.keys(input).length > 1) return false;
    const under = { parent, reference: relation.reference };
    if (!input.create.every((item) => gather(sprouts, { entity: relation.target, data: item, under, row: {} })))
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
    private readonly workspace: Workspace,
    /** Each row before its children, in the order of the input. */
    private readonly sprouts: readonly Sprout[],
    private readonly levels: readonly Level[],
  ) {}

  async run(): Promise<object[]> {
    const { workspace, levels } = this;
    try {
      await Promise.all(levels.map((level) => this.drawKeys(level)));
      const now = new Date();
      for (const sprout of this.sprouts) this.fill(sprout, now);
      // Checks that cannot see each other's rows share their round trips.
      const early = levels.some((level) => this.looksAtRelatedRows(level))
        ? undefined
        : levels.map((level) => this.check(level));
      if (early?.some(Boolean)) await Promise.allSettled(early);
      for (const [index, level] of levels.entries()) {
        const checking = early ? early[index] : this.check(level);
        if (checking) await checking;
        for (const { entity, row } of level[1]) workspace.unit.insert(entity, row);
        workspace.epoch++;
      }
    } catch (error) {
      throw (workspace.failure ??= error as Error);
    }
    return this.roots;
  }

  private async drawKeys([entity, sprouts]: Level): Promise<void> {
    const column = counterOf(entity);
    if (!column) return;
    const keyless = sprouts.filter(({ data }) => data[column.property] == null);
    const own = sprouts.map(({ data }) => data[column.property]).filter((key) => key != null);
    const keys = await this.workspace.unit.nextKeys(entity, keyless.length, own);
    keyless.forEach((sprout, index) => (sprout.drawnKey = column.type === 'int' ? Number(keys[index]) : keys[index]));
  }

  private fill({ entity, data, under, row, drawnKey }: Sprout, now: Date): void {
    const { policy } = this.workspace;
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
    const { policy } = this.workspace;
    return (
      hasRelations(policy.allowed(entity, 'create')) ||
      entity.references.some(({ target }) => hasRelations(policy.allowed(target, 'read')))
    );
  }

  /** Also tracks the rows that are answers, and those that later checks must know to be this unit's own. */
  private check([entity, sprouts]: Level): Promise<void> | undefined {
    const checks = new WriteChecks(this.workspace, entity);
    if (!checks.isNeedless([])) return checks.check(sprouts.map((sprout) => writeOf(sprout, this.track(sprout))));
    for (const sprout of sprouts) if (!sprout.under) this.track(sprout);
    return undefined;
  }

  private track({ entity, row, under }: Sprout): Entry {
    const { tracker } = this.workspace;
    const entry = hydrate(this.workspace, entity, row, 'stored');
    entry.original = null;
    tracker.written.add(entry);
    tracker.file(entry, keyId(entity, row));
    if (!under) this.roots.push(entry.instance);
    return entry;
  }
}

/** With no column rules, checks ask only whether the caller chose a part of the key. */
function writeOf({ entity, data, row }: Sprout, entry: Entry): Write {
  const chosen = entity.key.filter(({ role, generated, property }) => !role && (!generated || data[property] != null));
  const given = new Map(chosen.map((column) => [column, row[column.property]]));
  return { kind: 'insert', action: 'create', entry, values: row, given };
}
