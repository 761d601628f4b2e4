import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';
import { Mutex } from '../../async/mutex';
import type { RecordWriter, StoredRecord, Swap } from '../../stores/record-writer';
import { conflict } from '../../stores/store-errors';
import { absentRecord } from '../protocol/intent';
import { newUnitId } from '../unit-id';
import { decisionRow, type Footprint, type OpenDecision } from './decision';

/**
 * A decision in a store without transactions: a `pending` record, renewed while its owner works.
 */
export class RecordDecision implements OpenDecision {
  private record: StoredRecord;
  private readonly renewals = new Mutex();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly writer: RecordWriter,
    private readonly entity: EntityModel,
    private readonly unit: string,
    private readonly footprint: Footprint,
    private readonly context: CallContext,
  ) {
    this.record = absentRecord({ id: unit });
  }

  async open(leaseMs: number): Promise<void> {
    if (!(await this.swapTo(this.state('pending')))) throw conflict();
    this.timer = setInterval(() => {
      this.renewals.run(() => this.advance('pending')).catch(() => undefined);
    }, leaseMs / 3).unref();
  }

  async commit(): Promise<void> {
    await this.stopRenewing();
    if (!(await this.advance('committed'))) throw conflict();
  }

  async abort(): Promise<void> {
    await this.stopRenewing();
    if (this.record.row) await this.swapTo({ row: null, token: null, intent: null });
  }

  private async stopRenewing(): Promise<void> {
    clearInterval(this.timer);
    // This waits for the renewals that are under way.
    await this.renewals.run(() => undefined);
  }

  /** Renews or commits the decision. Returns false if another process has aborted the unit. */
  private async advance(state: 'pending' | 'committed'): Promise<boolean> {
    while (this.record.row?.state === 'pending') {
      if (await this.swapTo(this.state(state))) return true;
      // A renewal whose reply was lost may have changed the token.
      this.record = (
        await this.writer.fetch(this.entity, [this.record.key], this.context, true)
      )[0] as StoredRecord;
    }
    return this.record.row !== null;
  }

  private state(state: 'pending' | 'committed'): Swap['to'] {
    return { row: decisionRow(this.unit, state, this.footprint), token: newUnitId(), intent: null };
  }

  private async swapTo(to: Swap['to']): Promise<boolean> {
    const [swapped = false] = await this.writer.swap(
      [{ entity: this.entity, from: this.record, to }],
      this.context,
    );
    if (swapped) this.record = { key: this.record.key, ...to };
    return swapped;
  }
}
