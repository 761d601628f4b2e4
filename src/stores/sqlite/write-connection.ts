import type { WritePurpose } from '../sql/embedded/embedded-database';
import type { Connection } from './connection';
import { isBusy, portableError } from './errors';
import { SqliteSession, type SessionSettings } from './session';

/** The one connection through which a process writes to a file. */
export class WriteConnection {
  private connection: Connection | undefined;
  private purpose: WritePurpose | undefined;

  constructor(
    private readonly connect: () => Connection,
    private readonly settings: SessionSettings,
  ) {}

  /** Returns `undefined` while another connection is writing. */
  tryBegin(purpose: WritePurpose): SqliteSession | undefined {
    try {
      this.connection ??= this.connect();
      const { connection } = this;
      const { driver } = connection;
      // WAL mode is turned on at the first write, so that only reading a file leaves it unchanged.
      if (this.purpose === undefined) driver.pragma('journal_mode = WAL');
      if (this.purpose !== purpose) {
        const syncing = this.settings.isTemporary ? 'OFF' : purpose === 'lazy' ? 'NORMAL' : 'FULL';
        driver.pragma(`synchronous = ${syncing}`);
        // Foreign keys are off for migrations, since a rebuild drops the table and that must not
        // count as deleting its rows. The pragma invalidates prepared statements, so it is set only
        // when needed.
        if (this.purpose === undefined || [this.purpose, purpose].includes('structure')) {
          driver.pragma(`foreign_keys = ${purpose === 'structure' ? 'OFF' : 'ON'}`);
        }
        this.purpose = purpose;
      }
      return new SqliteSession(connection, this.settings);
    } catch (error) {
      if (isBusy(error)) return undefined;
      throw portableError(error, this.settings.name);
    }
  }

  close(): void {
    this.connection?.close();
  }
}
