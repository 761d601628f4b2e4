import type { Row } from '../../model/model';
import type { DataLimits } from '../../query/limits';
import { storeSupports } from '../../query/operators/support';
import { Planner, type AggregateQuery, type Query } from '../../query/planner';
import type { CallContext, DataSource, Group } from '../../query/reader';
import type { Analyst } from '../../session/options';
import type { MirrorStore } from '../connect-mirror';
import type { Translation } from './translation';

/** Runs one session's aggregates on the mirror. Their filters already include the access rules. */
export class MirrorAnalyst implements Analyst {
  private readonly planner: Planner;

  constructor(
    store: MirrorStore,
    private readonly translation: Translation,
    private readonly assertFilled: () => Promise<unknown>,
    limits: DataLimits,
    context: CallContext,
  ) {
    this.planner = new Planner(sourceOf(store), limits, context);
  }

  async aggregate(query: AggregateQuery): Promise<Group[]> {
    const translated = this.translation.aggregate(query);
    await this.assertFilled();
    return this.planner.aggregate(translated);
  }

  async rows(query: Query): Promise<Row[]> {
    const translated = this.translation.query(query);
    await this.assertFilled();
    return this.planner.rows(translated);
  }
}

function sourceOf(store: MirrorStore): DataSource {
  return {
    read: (query, context) => store.read(query, context),
    aggregate: (query, context) => store.aggregate?.(query, context),
    joins: (relation) => store.joins?.(relation) ?? false,
    computes: (column) => store.computes?.(column) ?? false,
    supportsOperator: (filter) => storeSupports(store, filter),
    joinsGroupKeys: true,
    hasOwnOrder: () => false,
    pending: () => undefined,
  };
}
