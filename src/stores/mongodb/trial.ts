import { BSON, type Document } from 'mongodb';
import type { EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';
import { groupBy } from '../../query/lists';
import type { CallContext } from '../../query/reader';
import type { HeldSwaps, Swap } from '../record-writer';
import { changedColumns, isAbsent } from '../records/swaps';
import { conflict } from '../store-errors';
import type { Connection } from './connection';
import { encodeFields } from './document';
import { checkPatch } from './drafts';
import { typedDocumentsByKey } from './lookups';
import { patchOf } from './operations';
import type { PermissionProbe } from './permissions';
import { canRefuse, type CollectionRules, type Rules } from './rules';
import { ScratchCollections } from './scratch';
import type { WriteSessions } from './sessions';
import type { StepPlanner } from './steps';
import { fitsTransaction, transact } from './transaction';

/**
 * Checks that MongoDB will accept the writes that apply a unit's intents, before the unit commits.
 */
export class Trials {
  private readonly scratch: ScratchCollections;

  constructor(
    private readonly connection: Connection,
    private readonly sessions: WriteSessions,
    private readonly planner: StepPlanner,
    private readonly collectionRules: CollectionRules,
    private readonly permissions: PermissionProbe,
  ) {
    this.scratch = new ScratchCollections(connection);
  }

  async run(
    swaps: readonly Swap[],
    context: CallContext,
    thorough: boolean,
  ): Promise<HeldSwaps | undefined> {
    const doubtful: [EntityModel, Swap[], Rules][] = [];
    let hasCapped = false;
    for (const [entity, own] of groupBy(swaps, (swap) => swap.entity)) {
      const rules = await (thorough
        ? this.collectionRules.current(entity)
        : this.collectionRules.recent(entity));
      if (own.some(({ to }) => isAbsent(to))) {
        await this.permissions.assertMay('remove', entity.table);
      }
      if (thorough) await this.permissions.assertMay('update', entity.table);
      const changing = own.filter(({ from, to }) => to.row && to.row !== from.row);
      const risky = thorough || canRefuse(rules) ? changing : changing.filter(outgrowsIntent);
      if (risky.length > 0) doubtful.push([entity, risky, rules]);
      hasCapped ||= rules.capped;
    }
    if (doubtful.length === 0) return undefined;
    if (this.connection.hasTransactions && !hasCapped && fitsTransaction(swaps)) {
      return this.hold(swaps, context);
    }
    for (const [entity, risky, rules] of doubtful) {
      await this.scratch.tryDocuments(
        entity,
        rules.indexes,
        this.outcomesOf(entity, risky, rules, context),
        context,
      );
    }
    return undefined;
  }

  /**
   * Makes the writes in a transaction and leaves it open, which also keeps other programs from
   * taking the unit's values in a unique index.
   */
  private async hold(swaps: readonly Swap[], context: CallContext): Promise<HeldSwaps> {
    const steps = await this.planner.plan(swaps, context);
    return new Promise((accept, refuse) => {
      const awaitVerdict = (): Promise<boolean> =>
        new Promise((giveVerdict) => {
          const end = (commit: boolean): Promise<boolean> => {
            giveVerdict(commit);
            return ended.catch(() => false);
          };
          accept({ end });
        });
      const ended = transact(this.connection, this.sessions, steps, context, awaitVerdict);
      // Once the writes are accepted, these rejections have no effect.
      ended.then(() => refuse(conflict(swaps[0]?.entity)), refuse);
    });
  }

  /** Streams the documents as the swaps would leave them. */
  private async *outcomesOf(
    entity: EntityModel,
    swaps: readonly Swap[],
    rules: Rules,
    context: CallContext,
  ): AsyncGenerator<Document[]> {
    const unseen = new Map(swaps.map((swap) => [keyId(entity, swap.from.key), swap]));
    const keys = swaps.map((swap) => swap.from.key);
    for await (const batch of typedDocumentsByKey(this.connection, entity, keys, context)) {
      const documents: Document[] = [];
      for (const [id, document] of batch) {
        const swap = unseen.get(id);
        if (!swap) continue;
        unseen.delete(id);
        const patch = patchOf(swap, swap.to.row as Row, document);
        // This check is repeated because another unit may have taken a value after the intent was
        // attached and before this unit claimed the value.
        await checkPatch(this.connection, swap, patch, rules, context);
        const { _storeweave, ...fields } = document.typed;
        documents.push({ ...fields, ...patch });
      }
      yield documents;
    }
    if (unseen.size > 0) throw conflict(entity);
  }
}

/**
 * Whether the row grows by more than the size of its intent. If not, the document is sure to fit,
 * whatever unmapped fields it has.
 */
function outgrowsIntent({ entity, from, to }: Swap): boolean {
  const changed = changedColumns(entity, from.row, to.row);
  const sizeOf = (row: Row | null): number =>
    row ? BSON.calculateObjectSize(encodeFields(changed, row)) : 0;
  return (
    from.row !== null &&
    sizeOf(to.row) - sizeOf(from.row) > Buffer.byteLength(from.intent?.body ?? '')
  );
}
