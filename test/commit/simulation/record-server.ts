import { absentRecord } from '../../../src/commit/protocol/intent';
import { settleAll } from '../../../src/async/waiting';
import type { EntityModel, Row } from '../../../src/model/model';
import { keyId } from '../../../src/model/values/identity';
import { evaluate } from '../../../src/query/evaluate';
import { RECORD_STATE, type StoredRecord, type Swap } from '../../../src/stores/record-writer';
import type { Network } from './network';
import { readingOf, storeOf, Tables } from './tables';

const copy = (record: StoredRecord) => ({ ...record, row: record.row && { ...record.row } });

/**
 * The least that the record contract promises: each record changes atomically, and nothing else
 * does.
 */
export class RecordServer {
  private readonly tables = new Tables<StoredRecord>();

  constructor(
    private readonly name: string,
    private readonly deciderRank: number,
    private readonly swapsTogether: boolean,
  ) {}

  rows(table: string) {
    return [...this.tables.of({ table }).values()].flatMap(({ row }) => (row ? [row] : []));
  }

  seed(entity: EntityModel, row: Row) {
    this.tables.of(entity).set(keyId(entity, row), { ...absentRecord({ id: row.id }), row });
  }

  leftovers() {
    return [...this.tables.all].flatMap(([table, records]) =>
      [...records.values()].filter(({ intent }) => intent).map(() => `an intent in ${table}`),
    );
  }

  connect(network: Network) {
    const call = <T>(effect: () => T, durable = false) =>
      network.call({ store: this.name, effect, durable });
    const records = (entity: EntityModel) => [...this.tables.of(entity).values()].map(copy);
    return storeOf({
      deciderRank: this.deciderRank,
      read: ({ entity, filter }) =>
        readingOf(() =>
          call(() =>
            records(entity)
              .filter(({ row }) => row && evaluate(filter, row))
              .map(({ row, token, intent }) => ({ ...row, [RECORD_STATE]: { token, intent } })),
          ),
        ),
      writer: {
        style: 'records',
        fetch: (entity, keys) =>
          settleAll(keys.map((key) => call(() => copy(this.get(entity, key))))),
        swap: (swaps) => settleAll(swaps.map((swap) => call(() => this.swap([swap]), true))),
        swapTogether: (swaps) =>
          swaps.length === 1 || this.swapsTogether ? call(() => this.swap(swaps), true) : undefined,
        withIntents: (entity) => call(() => records(entity).filter(({ intent }) => intent)),
      },
    });
  }

  private get(entity: EntityModel, key: Row) {
    return this.tables.of(entity).get(keyId(entity, key)) ?? absentRecord(key);
  }

  private swap(swaps: readonly Swap[]) {
    const holds = ({ entity, from }: Swap) => {
      const { token, intent, row } = this.get(entity, from.key);
      return token === from.token && intent?.unit === from.intent?.unit && !row === !from.row;
    };
    if (!swaps.every(holds)) return false;
    for (const { entity, from, to } of swaps) {
      if (to.row ?? to.intent) {
        this.tables.of(entity).set(keyId(entity, from.key), copy({ key: from.key, ...to }));
      } else this.tables.of(entity).delete(keyId(entity, from.key));
    }
    return true;
  }
}
