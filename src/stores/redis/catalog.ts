import { SetupError } from '../../errors/setup-error';
import type { TableName, TableShape } from '../structure';
import type { Connection } from './connection';
import { FORMAT_VERSION, tableId } from './layout';
import { RECORD_SHAPE } from './scripts/reshaping';

/**
 * Stores the shape of each table, because Redis knows nothing of columns. A migration step is
 * recorded here only once it is complete.
 */
export class Catalog {
  private readonly key: string;

  constructor(private readonly connection: Connection) {
    this.key = `${connection.address.prefix}storeweave:tables`;
  }

  async shapes(tables?: readonly TableName[]): Promise<TableShape[]> {
    const entries = await this.connection.command<string[]>(this.key, ['HVALS', this.key]);
    const wanted = tables && new Set(tables.map(tableId));
    return entries
      .map((entry) => JSON.parse(entry) as { version: number; shape: TableShape })
      .map(({ version, shape }) => {
        if (version === FORMAT_VERSION) return shape;
        throw new SetupError(
          `The store "${this.connection.name}" has tables of a newer format. Upgrade Storeweave.`,
        );
      })
      .filter((shape) => wanted?.has(tableId(shape)) ?? true)
      .sort((left, right) => (tableId(left) < tableId(right) ? -1 : 1));
  }

  async replace(before: TableName, after?: TableShape): Promise<void> {
    const entry = after && {
      id: tableId(after),
      shape: JSON.stringify({ version: FORMAT_VERSION, shape: after }),
    };
    await this.connection.run(RECORD_SHAPE, this.key, { remove: tableId(before), ...entry });
  }
}
