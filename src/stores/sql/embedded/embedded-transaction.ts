import { hasCode } from '../../../errors/storeweave-error';
import type { EntityModel, Reference, Row } from '../../../model/model';
import type { CallContext } from '../../../query/reader';
import type { CounterResult, CounterState, CounterStep } from '../../key-counters';
import type { Branch, Write } from '../../transaction';
import { bufferedStream } from '../buffered-stream';
import type { SqlDialect } from '../dialect';
import type { SqlResult, SqlStatement } from '../runner';
import { unknownViolation } from '../sql-errors';
import { SqlTransaction } from '../sql-transaction';
import { insertStatements, writeStatements } from '../writes';
import type { EmbeddedDatabase, WriteSession } from './embedded-database';
import { advanceCounter } from './key-counters';
import { addPending, settlePending } from './pending';
import { explainRefused, ReferenceCheck } from './reference-check';
import type { WriteLock } from './write-lock';

/**
 * A transaction that holds the file's write lock throughout, so it needs no row locks or fences. To
 * prepare, it undoes its writes and commits them as a redo log, which `commit` then replays.
 */
export class EmbeddedTransaction extends SqlTransaction {
  /**
   * The redo log: the statements that changed rows. It is `undefined` after a change that cannot be
   * replayed.
   */
  private redo: SqlStatement[] | undefined = [];
  private readonly references = new ReferenceCheck();
  /**
   * The key counters that this transaction moved, which must be kept even if its writes are undone.
   */
  private readonly counters = new Map<EntityModel, CounterState>();
  private branch: Branch | undefined;
  private firesTriggers = false;

  constructor(
    private session: WriteSession,
    private readonly lock: WriteLock,
    private readonly database: EmbeddedDatabase,
    private readonly enforces: (reference: Reference) => boolean,
    context: CallContext,
  ) {
    super(context);
  }

  get preparable(): boolean {
    return this.redo !== undefined;
  }

  get isOpen(): boolean {
    return this.state === 'open';
  }

  dialect(): SqlDialect {
    return this.session.dialect();
  }

  stream(statement: SqlStatement, context: CallContext): AsyncIterable<unknown[][]> {
    return bufferedStream(this, statement, context);
  }

  override async write(writes: readonly Write[]): Promise<void> {
    for (const write of writes) this.references.note(write);
    const dialect = this.dialect();
    this.firesTriggers ||= writes.some(({ entity }) => dialect.hasTriggers?.(entity));
    const earlier = this.redo?.length ?? 0;
    // The redo log omits the expected values, because triggers run again on replay and may set
    // different ones. That is safe, since no other writer can come in between.
    const unguarded =
      this.firesTriggers &&
      writeStatements(
        dialect,
        writes.map((write) => ({ ...write, expected: {} })),
      );
    try {
      await super.write(writes);
    } catch (error) {
      throw await this.explained(error, writes);
    }
    if (unguarded) {
      this.redo = this.redo
        ?.slice(0, earlier)
        .concat(unguarded.filter((statement) => statement.writes));
    }
  }

  override async bulkInsert(
    entity: EntityModel,
    batches: AsyncIterable<readonly Row[]>,
  ): Promise<void> {
    this.redo = undefined;
    this.references.noteAll(entity);
    for await (const rows of batches) {
      // With a time to live, rows go through statements, which first delete any expired rows in the
      // way.
      const appended =
        entity.ttl === undefined &&
        (await this.whileOpen(() => this.session.append?.(entity, rows, this.context)));
      if (!appended) await this.change(() => insertStatements(this.dialect(), entity, rows));
    }
  }

  fence(): Promise<void> {
    return Promise.resolve();
  }

  raw(statement: string, parameters: readonly unknown[]): Promise<Row[]> {
    return this.whileOpen(async () => {
      const { rows, wrote } = await this.session.raw(statement, parameters, this.context);
      if (wrote) this.redo = undefined;
      return rows;
    });
  }

  advanceCounter(
    entity: EntityModel,
    step: CounterStep,
    context: CallContext,
  ): Promise<CounterResult> {
    return this.whileOpen(async () => {
      const result = await advanceCounter(this.session, entity, step, context);
      this.counters.set(entity, { last: result.last, chosen: result.chosen });
      return result;
    });
  }

  prepare(branch: Branch): Promise<void> {
    return this.whileOpen(async () => {
      const { redo, session } = this;
      if (!redo) {
        throw new Error(
          'A transaction with raw or bulk writes cannot be prepared in an embedded database.',
        );
      }
      await this.references.run(session, this.enforces);
      const violations = (await this.database.deferredViolations?.(session)) ?? [];
      await this.undo();
      if (violations.length > 0) await this.assertNotNew(violations);
      await addPending(session, branch, redo, this.uncancellableContext);
      await session.commit(this.uncancellableContext);
      this.branch = branch;
      this.state = 'prepared';
    });
  }

  commit(): Promise<void> {
    return this.mutex.run(async () => {
      if (this.state === 'ended') this.assertOpen();
      if (this.branch) return this.end(() => this.settle(true));
      await this.end(async () => {
        try {
          this.assertOpen();
          await this.session.commit(this.uncancellableContext);
        } catch (error) {
          const explained = await this.explained(error);
          await this.keepCounters().catch(() => undefined);
          throw explained;
        }
      });
    });
  }

  rollback(): Promise<void> {
    return this.mutex.run(() =>
      this.end(() => (this.branch ? this.settle(false) : this.keepCounters())),
    );
  }

  abandon(): Promise<void> {
    return this.mutex.run(() => this.end(() => Promise.resolve()));
  }

  protected async send(
    statements: readonly SqlStatement[],
    context: CallContext,
  ): Promise<SqlResult[]> {
    const results = await this.session.run(statements, context);
    for (const statement of statements) if (statement.writes) this.redo?.push(statement);
    return results;
  }

  /** Once a commit is under way, the caller's signal must not stop it. */
  private get uncancellableContext(): CallContext {
    return { onStatement: this.context.onStatement };
  }

  private async end(work: () => Promise<void>): Promise<void> {
    if (this.state === 'ended') return;
    try {
      await work();
    } finally {
      this.state = 'ended';
      await this.lock.endSession(this.session);
    }
  }

  private async settle(commit: boolean): Promise<void> {
    this.session = await this.lock.begin({}, performance.now() + this.database.settings.leaseMs);
    await settlePending(this.session, this.branch as Branch, commit, this.uncancellableContext);
    await this.session.commit(this.uncancellableContext);
  }

  private async undo(): Promise<void> {
    await this.session.undo();
    for (const [entity, reset] of this.counters) {
      await advanceCounter(this.session, entity, { reset }, {});
    }
  }

  /** Throws only for new violations, since a commit ignores those that existed before it began. */
  private async assertNotNew(violations: readonly string[]): Promise<void> {
    const earlier = (await this.database.deferredViolations?.(this.session)) ?? [];
    const known = new Set(earlier);
    // The rows of a table without row ids all have one name, so they are counted too.
    if (
      violations.length > earlier.length ||
      violations.some((violation) => !known.has(violation))
    ) {
      throw unknownViolation('REFERENCE_VIOLATION', undefined, undefined);
    }
  }

  private async keepCounters(): Promise<void> {
    if (this.counters.size === 0) return;
    await this.undo();
    await this.session.commit({});
  }

  /** The database does not say which foreign key failed, so this looks for it. */
  private async explained(error: unknown, refused: readonly Write[] = []): Promise<unknown> {
    if (!hasCode(error, 'REFERENCE_VIOLATION') || error.extensions.field !== undefined) {
      return error;
    }
    const isLocal = ({ entity, target }: Reference): boolean =>
      [entity, target].every((end) => this.database.settings.entities.includes(end));
    try {
      await this.references.run(this.session, isLocal);
      await explainRefused(this.session, refused, isLocal);
    } catch (found) {
      if (hasCode(found, 'REFERENCE_VIOLATION')) return found;
    }
    return error;
  }
}
