import { createHash } from 'node:crypto';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Row } from '../../model/model';
import { sizeOfValue } from '../../query/memory/sizes';
import type { CallContext } from '../../query/reader';
import { commitUnknown, conflict } from '../../stores/store-errors';
import type { Participant, StoreSet } from '../../stores/store-set';
import { existsOnceSettled, getRow } from '../../commit/decisions/system-rows';
import { FORMAT_VERSION, parseStored } from '../../commit/protocol/intent';
import type { Recovery } from '../../commit/recovery/recovery';
import type { UnitOfWork } from '../unit-of-work';
import { withTimeout } from '../../async/waiting';

/** Identifies a request, so that repeating it returns the first result and writes nothing more. */
export interface Idempotency {
  /** A value that the caller chooses for the request, and sends again when repeating it. */
  readonly key: string;
  /** Identifies the caller. The same key in another scope is a different request. */
  readonly scope?: string;
  /**
   * A summary of what the request asks for, such as a hash of its arguments. Reusing a key with
   * another fingerprint fails with `BAD_USER_INPUT`.
   */
  readonly fingerprint?: string;
  /**
   * The entities that the request always writes. This lets the result be recorded in a store that
   * takes part in the commit anyway.
   */
  readonly home?: readonly EntityModel[];
}

interface ReceiptBody {
  readonly v: number;
  readonly fingerprint: string;
  readonly unit: string;
  /** The stores written, one of which decided. */
  readonly stores: readonly string[];
  readonly result?: unknown;
}

/**
 * The other stores are searched only to catch a key that is reused for a different request, which
 * is not worth a long wait.
 */
const OTHER_STORES_TIMEOUT_MS = 500;

/** A stored result takes memory as text, and again as the values that are parsed from it. */
const STORED_COPIES = 3;

const digest = (...parts: string[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('base64url');

/**
 * The record of one idempotent request, inserted by its unit. Its store depends only on the
 * request, so duplicates collide on its key wherever and whenever they run.
 */
export class Receipt {
  private readonly id: string;
  private readonly fingerprint: string;
  private readonly home: Participant;
  private readonly others: readonly Participant[];

  constructor(
    private readonly stores: StoreSet,
    private readonly recovery: Recovery,
    { key, scope = '', fingerprint = '', home = [] }: Idempotency,
    private readonly context: CallContext,
  ) {
    this.id = digest(scope, key);
    this.fingerprint = digest(fingerprint);
    const writable = stores.participants.filter((participant) => participant.system);
    const chosen =
      writable.find((participant) => home.some((entity) => stores.of(entity) === participant)) ??
      writable[0];
    if (!chosen) {
      throw new StoreweaveError(
        'FORBIDDEN',
        'No store can remember an Idempotency-Key: each is read-only or a data mapper.',
      );
    }
    this.home = chosen;
    this.others = writable.filter((participant) => participant !== chosen);
  }

  /** The stored result, if the request was committed before. */
  async earlierResult(): Promise<{ result: unknown } | undefined> {
    const rows = await Promise.all([
      this.read(this.home),
      ...this.others.map((participant) =>
        withTimeout(this.read(participant), OTHER_STORES_TIMEOUT_MS),
      ),
    ]);
    return this.resultIn(rows.find(Boolean));
  }

  /**
   * The stored result, after waiting for a duplicate that is committing now. Throws `CONFLICT`
   * while one is undecided.
   */
  async resultOnceSettled(): Promise<{ result: unknown } | undefined> {
    const { writer } = this.home.store;
    const entity = receiptsOf(this.home);
    if (writer.style === 'transactions') {
      const exists = await existsOnceSettled(writer, entity, {
        id: this.id,
        expiresAt: new Date(),
        body: '',
      });
      return exists ? this.resultIn(await this.read(this.home)) : undefined;
    }
    const fetched = await writer.fetch(entity, [{ id: this.id }], this.context, true);
    const [record] = await this.recovery.settleRecords(entity, fetched, 'writer');
    if (record?.intent && !record.row) throw conflict();
    return this.resultIn(record?.row);
  }

  addTo(unit: UnitOfWork, result: unknown, ttlMs: number): void {
    unit.beforeCommit(() => {
      const stores = [...new Set([this.home, ...unit.writtenStores()])].map(({ name }) => name);
      const body: ReceiptBody = {
        v: FORMAT_VERSION,
        fingerprint: this.fingerprint,
        unit: unit.id,
        stores,
        result,
      };
      unit.insert(receiptsOf(this.home), {
        id: this.id,
        expiresAt: new Date(Date.now() + ttlMs),
        body: JSON.stringify(body),
      });
    });
  }

  private read(participant: Participant): Promise<Row | null> {
    return getRow(participant.store, receiptsOf(participant), this.id, this.context);
  }

  private async resultIn(row: Row | null | undefined): Promise<{ result: unknown } | undefined> {
    if (!row) return undefined;
    this.context.memory?.charge(STORED_COPIES * sizeOfValue(row.body));
    const { fingerprint, unit, stores, result } = parseStored<ReceiptBody>(row.body as string);
    if (fingerprint !== this.fingerprint) {
      throw new StoreweaveError(
        'BAD_USER_INPUT',
        'This Idempotency-Key was used for a different request. Use a new key.',
      );
    }
    for (const name of stores) await this.assertApplied(unit, name);
    return { result };
  }

  /**
   * A replayed result makes the same promise as the first: that every later read shows the unit.
   */
  private async assertApplied(unit: string, store: string): Promise<void> {
    const participant = this.stores.find(store);
    if (!participant?.system) return;
    const applied = async (): Promise<boolean> => {
      const decision = await this.recovery.logOf(participant).find(unit);
      return !decision || this.recovery.finish(decision);
    };
    if (!(await applied().catch((cause: unknown) => Promise.reject(commitUnknown(store, cause))))) {
      throw new StoreweaveError('COMMIT_UNKNOWN', commitUnknown(store).message, {
        store,
        retryable: true,
      });
    }
  }
}

function receiptsOf({ system }: Participant): EntityModel {
  return system?.receipts as EntityModel;
}
