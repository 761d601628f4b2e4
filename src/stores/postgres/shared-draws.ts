import type { EntityModel } from '../../model/model';
import type { CallContext } from '../../query/reader';

type Draw = (entity: EntityModel, count: number, context: CallContext) => Promise<bigint[]>;

/** How long calls wait for the draw before theirs, which may be stuck on a dead connection. */
const PATIENCE_MS = 10;

interface Gathering {
  count: number;
  readonly contexts: CallContext[];
  readonly keys: Promise<bigint[]>;
}

/**
 * Lets the calls that come together, or while a draw is under way, share a round trip. Keys are drawn after they are
 * asked for and none is kept for later, so they rise across processes and leave no gaps, as they would with a draw each.
 */
export class SharedDraws {
  private readonly gatherings = new Map<EntityModel, Gathering>();
  private readonly latest = new WeakMap<EntityModel, Promise<unknown>>();

  constructor(private readonly draw: Draw) {}

  async next(entity: EntityModel, count: number, context: CallContext): Promise<bigint[]> {
    context.signal?.throwIfAborted();
    const gathering = this.gatherings.get(entity) ?? this.gather(entity);
    const start = gathering.count;
    gathering.count += count;
    gathering.contexts.push(context);
    return (await gathering.keys).slice(start, start + count);
  }

  private gather(entity: EntityModel): Gathering {
    const keys = this.turnOf(entity).then(() => {
      this.gatherings.delete(entity);
      return this.draw(entity, gathering.count, jointContext(gathering.contexts));
    });
    const gathering: Gathering = { count: 0, contexts: [], keys };
    this.gatherings.set(entity, gathering);
    this.latest.set(entity, keys);
    return gathering;
  }

  private turnOf(entity: EntityModel): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS);
      const go = (): void => {
        clearTimeout(timer);
        setImmediate(resolve);
      };
      (this.latest.get(entity) ?? Promise.resolve()).then(go, go);
    });
  }
}

/** It has no signal, since one caller that gives up must not fail the others. */
function jointContext(contexts: readonly CallContext[]): CallContext {
  const listening = contexts.filter(({ onStatement }) => onStatement);
  if (listening.length === 0) return {};
  return { onStatement: (statement) => listening.forEach(({ onStatement }) => onStatement?.(statement)) };
}
