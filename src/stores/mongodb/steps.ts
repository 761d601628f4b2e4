import { BSON } from 'mongodb';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { groupBy } from '../../query/lists';
import { sizeOfValue } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import type { Intent, Swap } from '../record-writer';
import { mapConcurrently } from '../records/concurrency';
import { columnsIn } from '../records/partial-rows';
import { absentRecord, changedColumns, isAbsent, isStill } from '../records/swaps';
import { cannotMoveOnto } from '../store-errors';
import type { Connection } from './connection';
import { HIDDEN, recordOf } from './document';
import { assertFits, checkPatch } from './drafts';
import { documentsByKey, typedDocumentsByKey } from './lookups';
import { type Operation, operationOf, patchOf } from './operations';
import type { PermissionProbe } from './permissions';
import { refusedByCollection } from './refusals';
import { needsDraftInPlace, type CollectionRules, type Rules } from './rules';
import { encodeOver, mayHideTypes, type TypedDocument, unmappedFields } from './stored-types';

/** A swap in progress. It has an operation unless its outcome was known without writing. */
export interface Step {
  readonly swap: Swap;
  operation?: Operation;
  done: boolean;
}

const CHECK_CONCURRENCY = 8;

export const operationsOf = (steps: readonly Step[]): Operation[] =>
  steps.map((step) => step.operation as Operation);

/**
 * One batch for each kind of write and entity. Deletes come first, to free their values in native
 * unique indexes.
 */
export function batchesOf(steps: readonly Step[]): Step[][] {
  return (['delete', 'update', 'insert', 'create'] as const).flatMap((kind) => {
    const ofKind = steps.filter((step) => step.operation?.kind === kind);
    return [...groupBy(ofKind, (step) => step.swap.entity).values()];
  });
}

/** Turns swaps into writes. Every check that needs no write runs here, before any is sent. */
export class StepPlanner {
  /**
   * The intents of placeholders that this server created from a row alone, which therefore have no
   * stored BSON types to keep.
   */
  private readonly plainPlaceholders = new WeakSet<Intent>();

  constructor(
    private readonly connection: Connection,
    private readonly collectionRules: CollectionRules,
    private readonly permissions: PermissionProbe,
  ) {}

  async plan(swaps: readonly Swap[], context: CallContext): Promise<Step[]> {
    const steps = swaps.map((swap): Step => ({ swap, done: false }));
    const groups = [...groupBy(steps, (step) => step.swap.entity)];
    await mapConcurrently(groups, CHECK_CONCURRENCY, ([entity, group]) =>
      this.planEntity(entity, group, context),
    );
    return steps;
  }

  private async planEntity(
    entity: EntityModel,
    steps: readonly Step[],
    context: CallContext,
  ): Promise<void> {
    const swaps = steps.map((step) => step.swap);
    const rules = swaps.some((swap) => swap.to.intent)
      ? await this.checkCollection(entity, swaps)
      : undefined;
    const draftInPlace = rules !== undefined && needsDraftInPlace(rules);
    for (const swap of swaps) assertFits(swap, draftInPlace);

    const edits = swaps.filter(
      (swap) => !swap.movedFrom && this.needsStoredTypes(swap, draftInPlace),
    );
    const edited = new Set(edits.flatMap((swap) => writtenColumns(swap, draftInPlace)));
    const moved = swaps.filter((swap) => swap.movedFrom);
    const movedOntoRows = moved.filter((swap) => swap.from.row);
    const typed = new Map([
      ...(await this.readTyped(entity, edits, (swap) => swap.from.key, context, [...edited])),
      ...(await this.readTyped(entity, movedOntoRows, (swap) => swap.from.key, context)),
    ]);
    const sources = await this.readTyped(entity, moved, (swap) => swap.movedFrom as Row, context);
    for (const swap of movedOntoRows) assertNothingLost(swap, sources.get(swap), typed.get(swap));
    if (draftInPlace) {
      const updates = swaps.filter((swap) => swap.draft && swap.from.row);
      await mapConcurrently(updates, CHECK_CONCURRENCY, (swap) =>
        checkPatch(
          this.connection,
          swap,
          patchOf(swap, swap.draft as Row, typed.get(swap)),
          rules,
          context,
        ),
      );
    }

    const unsure = swaps.filter(({ from, to }) =>
      from.row ? from.token === null : isAbsent(from) && isAbsent(to),
    );
    const keys = unsure.map((swap) => swap.from.key);
    const known = columnsIn(
      entity,
      unsure.map((swap) => swap.from.row),
    );
    const documents = await documentsByKey(this.connection, entity, keys, context, known);
    const stored = new Map(unsure.map((swap, at) => [swap, documents[at]]));
    for (const step of steps) {
      const { swap } = step;
      const { from, to } = swap;
      const document = stored.get(swap);
      const now = document ? recordOf(entity, document, known) : absentRecord(from.key);
      if (stored.has(swap) && !isStill(swap, now)) continue;
      if (isAbsent(from) && isAbsent(to)) {
        step.done = true;
        continue;
      }
      if (isAbsent(from) && to.intent && !swap.movedFrom) this.plainPlaceholders.add(to.intent);
      const source = isAbsent(from) ? sources.get(swap) : typed.get(swap);
      step.operation = operationOf(swap, { stored: document, source, draftInPlace });
    }
  }

  /**
   * Checks the collection and privileges first, because a placeholder that could be neither applied
   * nor removed would block its key for ever.
   */
  private async checkCollection(entity: EntityModel, swaps: readonly Swap[]): Promise<Rules> {
    const placeholders = swaps.filter((swap) => isAbsent(swap.from) && swap.to.intent);
    const actions = new Set(placeholders.map((swap) => (swap.draft ? 'update' : 'remove')));
    const [rules] = await Promise.all([
      this.collectionRules.current(entity),
      ...[...actions].map((action) => this.permissions.assertMay(action, entity.table)),
    ]);
    if (rules.type === 'collection') return rules;
    throw refusedByCollection(
      entity,
      `it is a ${rules.type}, which cannot take part in a commit with other writes`,
    );
  }

  private needsStoredTypes(swap: Swap, checksDraft: boolean): boolean {
    const { from, to } = swap;
    if (!from.row) {
      return from.intent !== null && to.row !== null && !this.plainPlaceholders.has(from.intent);
    }
    return writtenColumns(swap, checksDraft).some((column) =>
      mayHideTypes(column, from.row?.[column.property]),
    );
  }

  /**
   * Reads each swap's document under `keyOf`. Without `columns` it reads whole documents, and
   * counts them against the unit's memory budget, which does not yet include unmapped fields.
   */
  private async readTyped(
    entity: EntityModel,
    swaps: readonly Swap[],
    keyOf: (swap: Swap) => Row,
    context: CallContext,
    columns?: readonly ColumnModel[],
  ): Promise<Map<Swap, TypedDocument>> {
    const found = new Map<Swap, TypedDocument>();
    if (swaps.length === 0) return found;
    const swapsById = groupBy(swaps, (swap) => keyId(entity, keyOf(swap)));
    for await (const batch of typedDocumentsByKey(
      this.connection,
      entity,
      swaps.map(keyOf),
      context,
      columns,
    )) {
      for (const [id, document] of batch) {
        if (!columns) context.memory?.charge(sizeOfValue(document));
        for (const swap of swapsById.get(id) ?? []) found.set(swap, document);
      }
    }
    return found;
  }
}

/** The columns that carrying out a swap, or checking its draft, would write. */
function writtenColumns({ entity, from, to, draft }: Swap, checksDraft: boolean): ColumnModel[] {
  return changedColumns(entity, from.row, checksDraft && draft ? draft : to.row);
}

/**
 * A row that moves onto another's key overwrites only the mapped columns, so the unmapped fields of
 * the two must be equal.
 */
function assertNothingLost(
  { entity, to, draft }: Swap,
  source?: TypedDocument,
  target?: TypedDocument,
): void {
  const row = draft ?? to.row;
  if (!row || !source || !target) return;
  const opaque = entity.columns.filter((column) => !column.isKey && column.type === 'json');
  const resultOver = (document: TypedDocument): string => {
    const fields = {
      ...unmappedFields(entity, document),
      ...encodeOver(document, opaque, row),
      [HIDDEN]: null,
    };
    return BSON.EJSON.stringify(fields);
  };
  if (resultOver(source) !== resultOver(target)) throw cannotMoveOnto(entity);
}
