import { Counter, Gauge, Histogram, Registry, type Aggregator } from 'prom-client';
import type { EntityCache } from '../../unit/cache/entity-cache';
import type { Coordinator } from '../../unit/coordinator';
import { coalesce } from '../../changes/coalesce';
import { withTimeout } from '../../async/waiting';
import type { ServerParts } from '../parts';

const LAG_TIMEOUT_MS = 2000;
const MAX_STUCK_UNITS = 100;
const SECONDS_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

/** The Prometheus metrics of one server. No label takes its value from a client. */
export class Metrics {
  readonly registry = new Registry();
  private readonly requests = new Counter({
    name: 'storeweave_requests_total',
    help: 'GraphQL operations, by type and by the code of their first error.',
    labelNames: ['type', 'code'],
    registers: [this.registry],
  });
  private readonly durations = new Histogram({
    name: 'storeweave_request_duration_seconds',
    help: 'The time that operations took.',
    labelNames: ['type'],
    buckets: SECONDS_BUCKETS,
    registers: [this.registry],
  });

  private readonly batches = new Histogram({
    name: 'storeweave_loader_batch_size',
    help: 'Loads that went to a store together.',
    buckets: [1, 2, 5, 10, 25, 100, 1000],
    registers: [this.registry],
  });

  constructor({ stores, coordinator, sessions, mirror }: ServerParts) {
    sessions.settings.events.on('batch', (size) => this.batches.observe(size));
    if (mirror) this.watchMirror(mirror);
    this.watchCommits(coordinator);
    if (coordinator.cache) this.watchCache(coordinator.cache);
    this.gauge(
      'storeweave_pool_connections',
      'Busy and idle connections, and callers waiting.',
      ['store', 'state'],
      (gauge) => {
        for (const { name, store } of stores.participants) {
          for (const [state, count] of Object.entries(store.poolUsage?.() ?? {})) {
            gauge.set({ store: name, state }, count);
          }
        }
      },
    );
    this.gauge('process_resident_memory_bytes', 'Resident memory.', [], (gauge) =>
      gauge.set(process.memoryUsage.rss()),
    );
  }

  countOperation(type: string, code: string, elapsedMs: number): void {
    this.requests.inc({ type, code });
    this.durations.observe({ type }, elapsedMs / 1000);
  }

  counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }

  private watchCache({ events }: EntityCache): void {
    const hits = this.counter('storeweave_cache_hits_total', 'Rows that the cache had.', [
      'entity',
    ]);
    const misses = this.counter('storeweave_cache_misses_total', 'Keys that went on to a store.', [
      'entity',
    ]);
    const failures = this.counter(
      'storeweave_cache_failures_total',
      'Calls to the cache that failed or were late.',
    );
    events
      .on('failure', () => failures.inc())
      .on('lookup', (lookup) => {
        hits.inc({ entity: lookup.entity }, lookup.hits);
        misses.inc({ entity: lookup.entity }, lookup.misses);
      });
  }

  /** A lag that is not known has no sample, as 0 would say that all is well. */
  private watchMirror(mirror: NonNullable<ServerParts['mirror']>): void {
    const known = coalesce(() => withTimeout(mirror.knownLag(), LAG_TIMEOUT_MS));
    const lag =
      (part: 'changes' | 'ms', unit: number) =>
      async (gauge: Gauge): Promise<void> => {
        const found = await known();
        if (found) gauge.set(found[part] / unit);
        else gauge.remove();
      };
    const isUp = (gauge: Gauge): void => gauge.set(Number(mirror.isFollowing));
    this.gauge(
      'storeweave_mirror_up',
      'Whether the mirror is following the stores.',
      [],
      isUp,
      'max',
    );
    this.gauge(
      'storeweave_mirror_lag_changes',
      'Changes that the mirror lacks.',
      [],
      lag('changes', 1),
      'max',
    );
    this.gauge(
      'storeweave_mirror_lag_seconds',
      'The age of the oldest of them.',
      [],
      lag('ms', 1000),
      'max',
    );
  }

  private watchCommits(coordinator: Coordinator): void {
    const registers = [this.registry];
    const commits = this.counter('storeweave_commits_total', 'Units of work that were saved.');
    const rollbacks = this.counter(
      'storeweave_rollbacks_total',
      'Units of work that ended without their writes.',
    );
    const unknown = this.counter(
      'storeweave_commits_unknown_total',
      'Commits answered with COMMIT_UNKNOWN.',
    );
    const retries = this.counter('storeweave_retries_total', 'Units that ran again, by cause.', [
      'code',
    ]);
    const recoveries = this.counter(
      'storeweave_recoveries_total',
      'Unfinished work that was settled.',
      ['outcome'],
    );
    const inserts = this.counter('storeweave_inserts_total', 'Rows inserted.');
    const updates = this.counter('storeweave_updates_total', 'Rows updated.');
    const deletes = this.counter('storeweave_deletes_total', 'Rows deleted.');
    const help = 'The time that commits took.';
    const durations = new Histogram({
      name: 'storeweave_commit_duration_seconds',
      help,
      buckets: SECONDS_BUCKETS,
      registers,
    });
    coordinator.events
      .on('commit', (commit) => {
        commits.inc();
        inserts.inc(commit.inserts);
        updates.inc(commit.updates);
        deletes.inc(commit.deletes);
        durations.observe(commit.durationMs / 1000);
      })
      .on('rollback', () => rollbacks.inc())
      .on('unknown', () => unknown.inc())
      .on('retry', ({ code }) => retries.inc({ code }))
      .on('recovery', ({ outcome }) => recoveries.inc({ outcome }));
    const oldest = (gauge: Gauge): void => gauge.set(coordinator.oldestUnsettledMs / 1000);
    this.gauge(
      'storeweave_oldest_unsettled_seconds',
      'The age of the oldest unfinished unit.',
      [],
      oldest,
      'max',
    );
    // A row's key is not a label, since keys come from clients and anybody may read the metrics.
    // The log lists the keys under the unit's id.
    const stuckRows = (gauge: Gauge): void => {
      gauge.reset();
      const units = coordinator.leftUnsettled
        .filter(({ stuck }) => stuck)
        .slice(0, MAX_STUCK_UNITS);
      for (const { store, unit, stuck = [] } of units) {
        for (const { entity, code } of stuck) gauge.inc({ store, unit, entity, code });
      }
    };
    const labels = ['store', 'unit', 'entity', 'code'];
    this.gauge(
      'storeweave_stuck_rows',
      'Rows of committed units that a store does not take.',
      labels,
      stuckRows,
      'max',
    );
  }

  /** A gauge that is read at each scrape. `aggregator` combines the values of several workers. */
  gauge(
    name: string,
    help: string,
    labelNames: string[],
    read: (gauge: Gauge) => void | Promise<void>,
    aggregator: Aggregator = 'sum',
  ): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      labelNames,
      aggregator,
      registers: [this.registry],
      collect: () => read(gauge),
    });
  }
}
