import { createHash } from 'node:crypto';
import { groupBy } from '../../query/lists';
import { tableId } from '../../commit/protocol/intent';
import type { RowChange, UnitOfWork } from '../../unit/unit-of-work';
import { newUnitId } from '../../commit/unit-id';
import type { EntityModel, Row } from '../../model/model';
import { chunksOf } from '../../query/lists';
import type { Feed } from '../feed';
import { RelatedCapture } from '../related/capture';
import { CHANGES_PER_RECORD, pieceIds, RECORD_LENGTH, toBody, versionOf } from '../stored/format';
import type { Entry, Payload, StoredRelated } from '../stored/format';
import { readByIds, type FeedTables } from '../stored/records';
import { storedTable, storedValues } from '../stored/rows';

interface Draft {
  readonly change: RowChange;
  readonly entity: EntityModel;
  readonly mark: string;
  readonly before: unknown[] | null;
  readonly after: unknown[] | null;
  readonly length: number;
}

/**
 * Adds a unit's changes in one store to that store's outbox. Each row has a mark, which names the
 * entry of its latest change and is replaced by compare-and-set, so every entry knows which ones it
 * has to follow.
 */
export async function recordChanges(
  unit: UnitOfWork,
  feed: Feed,
  changes: readonly RowChange[],
): Promise<void> {
  const { tables } = feed;
  const drafts = changes.flatMap(draftOf);
  const markIds = drafts.map(({ mark }) => mark);
  const entities = [...new Set(drafts.map(({ entity }) => entity))];
  const [marks, reach] = await Promise.all([
    readByIds(unit, tables.marks, markIds),
    feed.paths.reachOf(unit, entities),
  ]);
  const weightOf = ({ length }: Draft): number =>
    Math.max(length, RECORD_LENGTH / CHANGES_PER_RECORD);
  const parts = chunksOf(drafts, RECORD_LENGTH, weightOf);
  const capture = new RelatedCapture(unit, reach, feed.options.maxRelatedRows);
  const related: (StoredRelated | undefined)[] = [];
  for (const part of parts) related.push(await capture.of(part.map(({ change }) => change)));

  const name = newUnitId();
  const at = Date.now();
  const siblings = siblingsOf(unit, tables, drafts);
  const entryOf = new Map<string, string>();
  parts.forEach((part, index) => {
    const id = `${name}.${index}`;
    const earlier = part.flatMap(
      ({ mark }) => (marks.get(mark)?.entry as string | undefined) ?? [],
    );
    const follows = [...new Set(index > 0 ? [...earlier, `${name}.${index - 1}`] : earlier)].join(
      ' ',
    );
    const stowed = storePayload(unit, tables, id, part, related[index]);
    const entry: Entry = { id, at, marks: part.map(({ mark }) => mark), siblings, ...stowed };
    unit.insert(tables.outbox, {
      id,
      at: new Date(at),
      follows,
      body: toBody(entry, versionOf([entry])),
    });
    for (const { mark } of part) entryOf.set(mark, id);
  });
  // Marks are written in sorted order, so that two units cannot deadlock on them.
  const { true: known = [], false: fresh = [] } = Object.fromEntries(
    groupBy(markIds.sort(), (id) => marks.has(id)),
  );
  for (const id of known) {
    unit.update(tables.marks, marks.get(id) as Row, { entry: entryOf.get(id) });
  }
  for (const id of fresh) unit.insert(tables.marks, { id, entry: entryOf.get(id) });
}

/**
 * Lists the unit's other tables, for readers to wait on. Only a relation can expose a partly
 * applied unit, and tables in the entry's own transaction become visible together with it.
 */
function siblingsOf(
  unit: UnitOfWork,
  { coordinator, participant }: FeedTables,
  drafts: readonly Draft[],
): Entry['siblings'] {
  if (drafts.every(({ entity }) => entity.relations.size === 0)) return undefined;
  const isTogether = (entity: EntityModel): boolean =>
    participant.store.writer.style === 'transactions' &&
    coordinator.stores.of(entity) === participant;
  const written = [...new Set(unit.changes().map(({ entity }) => entity))]
    .filter((entity) => entity.origin !== 'system' && !isTogether(entity))
    .map((entity) => [entity.store, tableId(entity)] as const);
  return written.length > 0 ? { unit: unit.id, written } : undefined;
}

function draftOf(change: RowChange): Draft[] {
  const { entity } = change;
  const [before = null, after = null] = [change.before, change.after].map(
    (row) => row && storedValues(entity.columns, row),
  );
  const beforeText = JSON.stringify(before);
  const afterText = JSON.stringify(after);
  if (beforeText === afterText) return [];
  const row = JSON.stringify([
    tableId(entity),
    storedValues(entity.key, (change.after ?? change.before) as Row),
  ]);
  const mark = createHash('sha256').update(row).digest('base64url').slice(0, 22);
  return [{ change, entity, mark, before, after, length: beforeText.length + afterText.length }];
}

/** Builds an entry's payload. One that is too long for a record is written to the log in pieces. */
function storePayload(
  unit: UnitOfWork,
  { log }: FeedTables,
  id: string,
  part: readonly Draft[],
  related: StoredRelated | undefined,
): Pick<Entry, 'payload' | 'pieces' | 'hasRelated'> {
  const entities = [...new Set(part.map(({ entity }) => entity))];
  const payload: Payload = {
    tables: entities.map((entity) => storedTable(entity)),
    changes: part.map(({ entity, before, after }) => [entities.indexOf(entity), before, after]),
    related,
  };
  const hasRelated = related && true;
  const relatedLength = related ? JSON.stringify(related).length : 0;
  if (part.reduce((sum, { length }) => sum + length, relatedLength) <= RECORD_LENGTH) {
    return { payload, hasRelated };
  }
  const text = Buffer.from(JSON.stringify(payload)).toString('base64');
  const pieces = Math.ceil(text.length / RECORD_LENGTH);
  pieceIds({ id, pieces }).forEach((piece, index) =>
    unit.insert(log, {
      id: piece,
      body: text.slice(index * RECORD_LENGTH, (index + 1) * RECORD_LENGTH),
    }),
  );
  return { pieces, hasRelated };
}
