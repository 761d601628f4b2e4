import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { idOf, keyId } from '../../model/values/identity';
import { evaluate } from '../../query/evaluate';
import { and, EVERYTHING, sameAs, type Filter } from '../../query/filter';
import { parseWhere } from '../../query/parse-where';
import { columnsOfFilter } from '../../query/plan/pushdown';
import { hydrate } from '../tracking/instances';
import type { LoadingParts } from './parts';
import { matchedThen, NO_RELATED_ROWS, type RelatedRows, type Verdict } from '../access/past-rows';
import { notDeleted } from '../access/policy';
import { matching } from '../access/row-tests';

export interface Versions {
  readonly before: Row | null;
  readonly after: Row | null;
  /**
   * What was recorded of the rows that rules look at, before and after the change's unit of work.
   */
  readonly related?: { readonly before: RelatedRows; readonly after: RelatedRows };
}

/** A row on one side of a change. */
interface Version {
  readonly row: Row;
  readonly related: RelatedRows;
}

/** A change as one caller sees it. */
export interface VisibleChange<Change> {
  readonly change: Change;
  readonly kind: 'created' | 'updated' | 'deleted';
  /** An instance, without the columns that the caller may not read. */
  readonly node: object;
}

/**
 * The changes that the caller may know of and that match `where` before or after. A row that comes
 * into the caller's sight is created, and one that leaves it is deleted and shown as it was last
 * seen. Rules are judged by the related rows of that time, since those of today may be gone, or be
 * somebody else's under the same key.
 */
export async function visibleChanges<Change extends Versions>(
  parts: LoadingParts,
  entity: EntityModel,
  where: unknown,
  changes: readonly Change[],
): Promise<VisibleChange<Change>[]> {
  const { policy } = parts;
  const rule = policy.require(entity, 'read');
  const wantedFilter = where == null ? EVERYTHING : parseWhere(entity, where, policy.scope());
  const pairs = changes.map((change) => ({
    change,
    before: versionOf(change, 'before'),
    after: versionOf(change, 'after'),
  }));
  const versions = pairs
    .flatMap(({ before, after }) => [before, after])
    .filter((version) => version !== undefined);
  const readable = await verdictsOn(parts, entity, rule, versions);
  const isLive = ({ row }: Version): boolean => evaluate(notDeleted(entity), row);
  const visible = versions.filter((version) => readable.get(version) && isLive(version));
  const matches = await matching(parts, wantedFilter, rowsOf(visible));
  const seen = new Set<Version | undefined>(visible);
  const wanted = new Set<Version | undefined>(visible.filter((_, index) => matches[index]));

  /**
   * Where the earlier verdict is unknown, a row is not new to the caller if the rule looks at
   * nothing that changed.
   */
  const wasSeen = (before: Version | undefined, after: Version): boolean => {
    if (!before || readable.get(before) !== undefined) return seen.has(before);
    const columns = columnsOfFilter(rule);
    return isLive(before) && idOf(columns, before.row) === idOf(columns, after.row);
  };
  const reported = pairs.filter(({ before, after }) => wanted.has(before) || wanted.has(after));
  const shown = reported.map(
    ({ before, after }) => (after && readable.get(after) ? after : before) as Version,
  );
  const hidden = await hiddenColumnsThen(parts, entity, shown);
  return reported.map(({ change, before, after }, index) => ({
    change,
    kind: after && seen.has(after) ? (wasSeen(before, after) ? 'updated' : 'created') : 'deleted',
    node: hydrate(parts, entity, (shown[index] as Version).row, 'detached', hidden[index]).instance,
  }));
}

function versionOf(change: Versions, side: 'before' | 'after'): Version | undefined {
  const row = change[side];
  return row ? { row, related: change.related?.[side] ?? NO_RELATED_ROWS } : undefined;
}

/**
 * Judges each version by the related rows of its time. If those are not known, a version that is
 * still the stored one is judged as a query would judge it, and any other stays undecided.
 */
async function verdictsOn(
  parts: LoadingParts,
  entity: EntityModel,
  filter: Filter,
  versions: readonly Version[],
): Promise<Map<Version, Verdict>> {
  const verdicts = new Map(
    versions.map((version) => [version, matchedThen(filter, version.row, version.related)]),
  );
  const unknown = versions.filter((version) => verdicts.get(version) === undefined);
  if (unknown.length === 0) return verdicts;

  const keys = [...new Map(rowsOf(unknown).map((row) => [keyId(entity, row), row])).values()];
  const found = await parts.state.planner.rows({
    entity,
    filter: and([sameAs(entity.key, keys), filter]),
    order: [],
  });
  const stored = new Set(found.map((row) => idOf(entity.columns, row)));
  for (const version of unknown) {
    if (stored.has(idOf(entity.columns, version.row))) verdicts.set(version, true);
  }
  return verdicts;
}

async function hiddenColumnsThen(
  parts: LoadingParts,
  entity: EntityModel,
  versions: readonly Version[],
): Promise<ColumnModel[][]> {
  const rules = parts.policy.restricted(entity, 'read');
  const verdicts = await Promise.all(
    rules.map(({ filter }) => verdictsOn(parts, entity, filter, versions)),
  );
  return versions.map((version) =>
    rules.filter((_, at) => !verdicts[at]?.get(version)).map(({ column }) => column),
  );
}

function rowsOf(versions: readonly Version[]): Row[] {
  return versions.map(({ row }) => row);
}
