import type { WritePurpose } from '../sql/embedded/embedded-database';
import type { Connection } from './connection';
import { isBusy, portableError } from './errors';
import { SqliteSession, type SessionSettings } from './session';

/** The handle that a process writes a file with. */
export class WriteConnection {
  private connection: Connection | undefined;
  private purpose: WritePurpose | undefined;

  constructor(
    private readonly connect: () => Connection,
    private readonly settings: SessionSettings,
  ) {}

  /** Returns `undefined` while another handle is writing. */
  tryBegin(purpose: WritePurpose): SqliteSession | undefined {
    try {
      const connection = (this.connection ??= this.connect());
      const { driver } = connection;
      // Only a first write turns the log on, so that looking at a file leaves it as it was.
      if (this.purpose === undefined) driver.pragma('journal_mode = WAL');
      if (this.purpose !== purpose) {
        const syncing = this.settings.isTemporary ? 'OFF' : purpose === 'lazy' ? 'NORMAL' : 'FULL';
        driver.pragma(`synchronous = ${syncing}`);
        // Rebuilding a table drops it, which must not count as deleting its rows. Setting this expires statements.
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
