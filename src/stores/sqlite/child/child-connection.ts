import { fork, type ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { extname, join } from 'node:path';
import type { CallContext } from '../../../query/reader';
import { watchForAbandonment } from '../../abandonment';
import { checkResult, reportRoundTrip, type SqlResult, type SqlStatement } from '../../sql/runner';
import { storeUnavailable } from '../../store-errors';
import { derivedColumnsIn } from '../derived';
import { portableError } from '../errors';
import type { Host } from './host';
import { fromSentError, type ChildSettings, type Reply, type Request } from './protocol';

const ENTRY = join(__dirname, `main${extname(__filename)}`);
/**
 * How long a cancelled statement may go on before its process is killed. One that ends in time
 * saves starting another process.
 */
const GRACE_MS = 50;

interface CallOptions {
  readonly signal?: AbortSignal;
  /** Generated statements, whose computed columns the child has to be told about. */
  readonly texts?: readonly string[];
}

/** False in a bundle that has left the child's entry point out. */
export function canStartChildren(): boolean {
  return existsSync(ENTRY);
}

/**
 * A child process with connections to the file, for one caller at a time. A worker thread would not
 * do, because it cannot be terminated while it runs inside SQLite.
 */
export class ChildConnection {
  private readonly child: ChildProcess;
  private readonly exited: Promise<void>;
  private hasEnded = false;
  private onReply: ((reply: Reply | undefined) => void) | undefined;
  private failure: Error | undefined;

  constructor(private readonly settings: ChildSettings) {
    this.child = fork(ENTRY, [], {
      execArgv: ENTRY.endsWith('.ts') ? ['--require', require.resolve('tsx/cjs')] : [],
      serialization: 'advanced',
      stdio: ['pipe', 'ignore', 'inherit', 'ipc'],
    });
    this.exited = new Promise((resolve) => {
      const end = (): void => {
        this.hasEnded = true;
        this.child.stdin?.destroy();
        this.onReply?.(undefined);
        resolve();
      };
      this.child.once('exit', end);
      this.child.on('error', (error) => {
        this.failure ??= error;
        // A process that could not be started never exits.
        if (this.child.pid === undefined) end();
        else void this.kill();
      });
    });
    this.child.on('message', (reply: Reply) => this.onReply?.(reply));
    (this.child.stdin as Socket | undefined)?.unref();
    if (this.child.connected) this.child.send(settings);
  }

  get isAlive(): boolean {
    return !this.hasEnded && !this.child.killed;
  }

  /**
   * Calls a method of the child's `Host`. If the signal fires, the process is killed, and the call
   * rejects once its locks are released.
   */
  async call<Method extends keyof Host>(
    method: Method,
    args: Parameters<Host[Method]>,
    { signal, texts = [] }: CallOptions = {},
  ): Promise<ReturnType<Host[Method]>> {
    signal?.throwIfAborted();
    let grace: NodeJS.Timeout | undefined;
    const stop = (): void => {
      grace = setTimeout(() => void this.kill(), GRACE_MS);
    };
    signal?.addEventListener('abort', stop);
    const endWatch = watchForAbandonment(signal);
    try {
      const reply = await this.send({ method, args, derived: texts.flatMap(derivedColumnsIn) });
      if (reply && 'error' in reply) throw fromSentError(reply.error);
      if (reply) return reply.value as ReturnType<Host[Method]>;
      signal?.throwIfAborted();
      throw storeUnavailable(
        this.settings.name,
        'the process that ran its statement has ended',
        this.failure,
      );
    } finally {
      clearTimeout(grace);
      signal?.removeEventListener('abort', stop);
      endWatch();
    }
  }

  /** Runs statements in the child, as `SqlRunner.run` describes. */
  async run(statements: readonly SqlStatement[], context: CallContext): Promise<SqlResult[]> {
    const { name } = this.settings;
    const startedAt = performance.now();
    const sent = statements.map(({ text, values, maxBytes }) => ({ text, values, maxBytes }));
    const texts = [...new Set(statements.map(({ text }) => text))];
    try {
      const { results, error } = await this.call('run', [sent], { signal: context.signal, texts });
      results.forEach((result, index) => checkResult(statements[index] as SqlStatement, result));
      if (error) throw portableError(fromSentError(error), name, statements[results.length]);
      return results;
    } finally {
      reportRoundTrip(context, name, statements, startedAt);
    }
  }

  /**
   * SQLite treats this as a crash: the locks go with the process, and what it had not committed is
   * discarded.
   */
  kill(): Promise<void> {
    if (this.isAlive) {
      this.child.ref();
      this.child.kill('SIGKILL');
    }
    return this.exited;
  }

  /**
   * Returns `undefined` if the child has exited. The child keeps the parent's event loop alive only
   * while a call is in flight.
   */
  private async send(request: Request): Promise<Reply | undefined> {
    if (!this.isAlive) return this.exited.then(() => undefined);
    this.child.ref();
    this.child.channel?.ref();
    try {
      return await new Promise((resolve) => {
        this.onReply = resolve;
        if (this.child.pid !== undefined) this.child.send(request);
      });
    } finally {
      this.onReply = undefined;
      if (this.isAlive) this.child.unref();
      this.child.channel?.unref();
    }
  }
}
