import type { Writable } from 'node:stream';
import type { Connection, Submittable } from 'pg';
import type { MemoryAccount } from '../../query/memory/account';
import { ResultMeter } from '../sql/result-meter';
import type { SqlResult, SqlStatement } from '../sql/runner';
import { bindMessage } from './bind-message';

export interface PostgresStatement extends SqlStatement {
  /** The rows for a `COPY ... FROM STDIN`. */
  readonly copy?: Buffer;
  /** Set if the statement will not be sent again, so that it is not worth preparing. */
  readonly once?: boolean;
  /** If present, it receives each row, and the result holds none. */
  readonly onRow?: (row: unknown[]) => void;
}

export interface PostgresResult extends SqlResult {
  /** Such as `COMMIT` or `UPDATE 1`. */
  readonly tag: string;
}

/** The results of the statements that worked, and the error of the next one, if any. */
export interface Outcome {
  readonly results: PostgresResult[];
  readonly error?: Error;
}

/** What an exchange does about results that are too large. */
export interface Metering {
  /**
   * Returns a statement's memory account, since several callers' statements may share a round trip.
   */
  memoryOf(index: number): MemoryAccount | undefined;
  /** Ends the connection. Without it, the rest of a truncated result is read and dropped. */
  readonly abandon?: () => void;
}

const PREPARED_PER_CONNECTION = 300;
const MAX_PREPARED_LENGTH = 20_000;

/** An LRU cache of the statements that one connection has prepared on the server. */
export class PreparedNames {
  private readonly names = new Map<string, string>();
  private unwanted: string[] = [];
  private count = 0;

  find(text: string): string | undefined {
    const name = this.names.get(text);
    if (name !== undefined && this.names.size > PREPARED_PER_CONNECTION / 2) {
      this.names.delete(text);
      this.names.set(text, name);
    }
    return name;
  }

  add(text: string): string {
    if (this.names.size >= PREPARED_PER_CONNECTION) {
      this.forget(this.names.keys().next().value as string);
    }
    const name = `sw${this.count++}`;
    this.names.set(text, name);
    return name;
  }

  forget(text: string): void {
    const name = this.names.get(text);
    if (name !== undefined) this.unwanted.push(name);
    this.names.delete(text);
  }

  forgetAll(): void {
    for (const text of [...this.names.keys()]) this.forget(text);
  }

  takeUnwanted(): string[] {
    return this.unwanted.splice(0);
  }
}

/** The parts of pg's connection that its typings get wrong or leave out. */
interface Wire {
  readonly stream: Writable;
  parse(message: { name: string; text: string }): void;
  execute(message: object): void;
  close(message: { type: 'S'; name: string }): void;
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sync(): void;
}

/**
 * Several statements in one round trip, with parameters and rows as plain text. The server runs
 * them in order and skips the rest after an error. Outside a transaction, they run in an implicit
 * one.
 */
export class Exchange implements Submittable {
  private readonly results: PostgresResult[] = [];
  private rows: unknown[][] = [];
  private meter: ResultMeter | undefined;
  private isAbandoned = false;
  private readonly parsedAt = new Map<string, number>();

  constructor(
    private readonly statements: readonly PostgresStatement[],
    private readonly prepared: PreparedNames | undefined,
    private readonly done: (outcome: Outcome) => void,
    private readonly metering?: Metering,
  ) {}

  submit(connection: Connection): void {
    const wire = connection as unknown as Wire;
    wire.stream.cork();
    for (const name of this.prepared?.takeUnwanted() ?? []) wire.close({ type: 'S', name });
    this.statements.forEach(({ text, values = [], copy, once }, index) => {
      const names = once || text.length > MAX_PREPARED_LENGTH ? undefined : this.prepared;
      let name = names?.find(text);
      if (name === undefined) {
        name = names?.add(text) ?? '';
        this.parsedAt.set(text, index);
        wire.parse({ name, text });
      }
      if (wire.stream.writable) wire.stream.write(bindMessage(name, values));
      wire.execute({});
      if (!copy) return;
      wire.sendCopyFromChunk(copy);
      wire.endCopyFrom();
    });
    wire.sync();
    wire.stream.uncork();
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    if (this.isAbandoned) return;
    const index = this.results.length;
    const statement = this.statements[index] as PostgresStatement;
    if (statement.onRow) return statement.onRow(fields);
    this.meter ??= ResultMeter.of(statement, this.metering?.memoryOf(index));
    const { meter } = this;
    if (!meter || meter.admits(fields)) return void this.rows.push(fields);
    this.rows.length = 0;
    if (!meter.isFlooded || !this.metering?.abandon) return;
    this.isAbandoned = true;
    this.metering.abandon();
    this.done({ results: [...this.results, { ...meter.truncated, tag: '' }] });
  }

  handleCommandComplete({ text: tag }: { text: string }): void {
    const { rows, meter } = this;
    const count = Number(tag.slice(tag.lastIndexOf(' ') + 1)) || 0;
    this.results.push(meter?.isFull ? { ...meter.truncated, tag } : { rows, count, tag });
    meter?.release();
    this.meter = undefined;
    this.rows = [];
  }

  handleEmptyQuery(): void {
    this.handleCommandComplete({ text: '' });
  }

  handleCopyInResponse(): void {
    // The rows were sent along with the statement.
  }

  handleError(error: Error): void {
    this.meter?.release();
    for (const [text, index] of this.parsedAt) {
      if (index >= this.results.length) this.prepared?.forget(text);
    }
    this.done({ results: this.results, error });
  }

  handleReadyForQuery(): void {
    this.done({ results: this.results });
  }
}
