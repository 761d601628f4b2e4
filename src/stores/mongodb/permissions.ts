import { RequestBatcher } from '../request-batcher';
import type { Connection } from './connection';

export type WriteAction = 'update' | 'remove';

const NO_DOCUMENT = { _id: { $in: [] } };
const UNJOURNALED = { writeConcern: { w: 1, journal: false } };

/**
 * Checks that the user may apply an intent. MongoDB grants inserts, updates and removals
 * separately, and applying an intent can need a different privilege than attaching it. A write that
 * matches nothing tests that privilege.
 */
export class PermissionProbe {
  private readonly probes = new RequestBatcher(
    async (requests: [WriteAction, string][]) => {
      await this.probe(...(requests[0] as [WriteAction, string]));
      return requests.map(() => undefined);
    },
    { maxWeight: Infinity },
  );

  constructor(private readonly connection: Connection) {}

  async assertMay(action: WriteAction, table: string): Promise<void> {
    if (this.connection.client.options.credentials) {
      await this.probes.join(`${action} ${table}`, [action, table], {});
    }
  }

  private probe(action: WriteAction, table: string): Promise<unknown> {
    const collection = this.connection.collection(table);
    const run = (): Promise<unknown> =>
      action === 'update'
        ? collection.updateOne(NO_DOCUMENT, { $set: {} }, UNJOURNALED)
        : collection.deleteOne(NO_DOCUMENT, UNJOURNALED);
    return this.connection.send(`${table}.${action}()`, {}, run);
  }
}
