import { existsSync } from 'node:fs';
import type { Feeds } from '../changes/feeds';
import type { Coordinator } from '../unit/coordinator';
import { withTimeout, sleep } from '../async/waiting';
import type { Logger } from '../errors/logger';
import { hasCode, StoreweaveError } from '../errors/storeweave-error';
import type { Model } from '../model/model';
import type { DataLimits } from '../query/limits';
import type { CallContext } from '../query/reader';
import type { Analyst } from '../session/options';
import type { ResultBatch } from '../stores/analytics';
import { storeUnavailable } from '../stores/store-errors';
import type { StoreConfig } from '../stores/store-set';
import { connectMirror, fileOf, type MirrorStore } from './connect-mirror';
import { requiresRebuild, Copier, type RowCounts } from './copying/copier';
import { Follower } from './copying/follower';
import { Sources } from './copying/sources';
import type { MirrorState } from './copying/state';
import { SyncRequests } from './copying/sync-requests';
import type { Mirror, MirrorLag, MirrorQueryOptions } from './mirror';
import { mirroredEntities, type MirrorOptions } from './options';
import { MirrorAnalyst } from './reading/analyst';
import { exportResult } from './reading/export-result';
import { Translation } from './reading/translation';
import { MIRROR, mirrorTables, type MirrorTable } from './tables';

const CLOSING_MS = 3000;
const LOCK_RETRY_MS = 100;

interface MirrorData {
  readonly model: Model;
  readonly coordinator: Coordinator;
  readonly feeds: Feeds;
  readonly limits: DataLimits;
  readonly logger: Logger;
}

interface MirrorConfig {
  readonly mirror?: MirrorOptions;
  readonly stores: Readonly<Record<string, StoreConfig | undefined>>;
  readonly directory?: string;
}

/** Sets up the mirror without connecting to it. Returns `undefined` if none is configured. */
export async function openMirror(
  data: MirrorData,
  config: MirrorConfig,
): Promise<OpenMirror | undefined> {
  if (config.mirror === undefined) return undefined;
  const entities = mirroredEntities(data.model, config.mirror);
  const sources = new Sources(data.coordinator, data.feeds, entities);
  const tables = mirrorTables(entities);
  const location = {
    ...config.mirror,
    url: config.mirror.url as string,
    directory: config.directory ?? process.cwd(),
  };
  const store = await connectMirror(location, tables, config.stores, data.logger);
  return new OpenMirror(data, store, sources, tables, fileOf(location, store));
}

export class OpenMirror implements Mirror {
  private readonly closing = new AbortController();
  private readonly copier: Copier;
  private readonly follower: Follower;
  private readonly translation: Translation;
  private readonly requests: SyncRequests | undefined;
  private background: Promise<unknown> | undefined;

  constructor(
    private readonly data: MirrorData,
    private readonly store: MirrorStore,
    sources: Sources,
    tables: readonly MirrorTable[],
    private readonly file: string | undefined,
  ) {
    const { signal } = this.closing;
    this.copier = new Copier(store, sources, tables, signal);
    this.follower = new Follower(this.copier, data.logger, signal);
    this.translation = new Translation(tables);
    const canOpen = (): Promise<boolean> =>
      this.openError().then((openError) => openError === undefined);
    this.requests = file === undefined ? undefined : new SyncRequests(file, canOpen, signal);
  }

  get isFollowing(): boolean {
    return this.follower.isHealthy;
  }

  start(): void {
    this.background ??= Promise.all([
      this.follower.run(),
      this.requests?.serve(() => this.rebuild()),
    ]);
  }

  async close(): Promise<void> {
    this.closing.abort(storeUnavailable(MIRROR, 'it was closed'));
    if (this.background) await withTimeout(this.background, CLOSING_MS);
    await this.store.close();
  }

  async query<Row>(
    sql: string,
    parameters?: readonly unknown[],
    options?: MirrorQueryOptions,
  ): Promise<Row[]> {
    const all: Row[] = [];
    for await (const { rows } of this.select(sql, parameters, options)) {
      for (const row of rows) all.push(row as Row);
    }
    return all;
  }

  export(
    file: string,
    sql: string,
    parameters?: readonly unknown[],
    options?: MirrorQueryOptions,
  ): Promise<number> {
    return exportResult(file, this.select(sql, parameters, options));
  }

  async lag(): Promise<MirrorLag> {
    // While the mirror is down, the lag grows from where it was last seen.
    await this.copier.refresh().catch(() => undefined);
    return this.lagOf(await this.filledState());
  }

  /**
   * The lag by the last known state, so that a metrics scrape never waits for a mirror that is
   * down.
   */
  async knownLag(): Promise<MirrorLag | undefined> {
    const { state } = this.copier;
    return this.copier.fits(state) ? this.lagOf(state) : undefined;
  }

  async sync(): Promise<RowCounts> {
    const openError =
      this.file !== undefined && existsSync(this.file) ? await this.openError() : undefined;
    return (openError && (await this.requests?.request(openError))) ?? this.rebuild();
  }

  readonly analyst = (context: CallContext): Analyst =>
    new MirrorAnalyst(
      this.store,
      this.translation,
      () => this.filledState(),
      this.data.limits,
      context,
    );

  /** Rebuilds the mirror, waiting for any other writer to finish first. */
  private async rebuild(): Promise<RowCounts> {
    for (; ; await sleep(LOCK_RETRY_MS)) {
      try {
        await this.copier.prepare();
        return await this.copier.rebuild();
      } catch (error) {
        if (!hasCode(error, 'CONFLICT')) throw error;
      }
    }
  }

  private async *select(
    sql: string,
    parameters: readonly unknown[] = [],
    { signal }: MirrorQueryOptions = {},
  ): AsyncGenerator<ResultBatch> {
    if (typeof sql !== 'string' || !Array.isArray(parameters) || parameters.includes(undefined)) {
      const message =
        'Give the mirror a statement as a string, and its parameters as an array without undefined.';
      throw new StoreweaveError('BAD_USER_INPUT', message);
    }
    await this.filledState();
    yield* this.store.analytics.select(sql, parameters, { signal });
  }

  private async filledState(): Promise<MirrorState> {
    const { copier } = this;
    const state = copier.fits(copier.state)
      ? copier.state
      : await copier.refresh().catch(ifNotMade);
    if (copier.fits(state)) return state;
    throw notFilled();
  }

  private lagOf({ cursors }: MirrorState): Promise<MirrorLag> {
    return this.copier.sources.lag(cursors).catch((error: unknown) => {
      throw requiresRebuild(error) ? notFilled() : error;
    });
  }

  private openError(): Promise<Error | undefined> {
    return this.store.ping().then(
      () => undefined,
      (error: Error) => error,
    );
  }
}

function ifNotMade(error: unknown): undefined {
  if (hasCode(error, 'STORE_UNAVAILABLE') && error.extensions.entity !== undefined) {
    return undefined;
  }
  throw error;
}

function notFilled(): StoreweaveError {
  return storeUnavailable(
    MIRROR,
    'it has yet to be filled with these entities. Try again later, and see the log',
  );
}
