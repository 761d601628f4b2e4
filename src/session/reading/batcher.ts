import DataLoader from 'dataloader';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, RelationModel } from '../../model/model';
import type { SessionState } from '../state';

type Subject = EntityModel | RelationModel;
type BatchFunction<Key, Value> = (keys: readonly Key[]) => Promise<(Value | Error)[]>;

const DEFAULT_WARNING = 20;
const MAX_VARIANT_CHARACTERS = 64 * 2 ** 20;

/**
 * Gathers the loads of one tick that differ only in their key. A loader lives for one batch and caches nothing, so no
 * answer is ever older than the question.
 */
export class Batcher {
  private readonly open = new Map<Subject, Map<string, DataLoader<unknown, unknown>>>();
  private variantCharacters = 0;
  private singles: Map<Subject, number> | undefined;

  constructor(private readonly state: SessionState) {}

  /** `plan` is called for the first load of a batch. */
  load<Key, Value>(subject: Subject, variant: string, key: Key, plan: () => BatchFunction<Key, Value>): Promise<Value> {
    let loaders = this.open.get(subject);
    if (!loaders) this.open.set(subject, (loaders = new Map<string, DataLoader<unknown, unknown>>()));
    let loader = loaders.get(variant);
    if (!loader) {
      let run: BatchFunction<Key, Value>;
      try {
        run = plan();
      } catch (error) {
        return Promise.reject(error as Error);
      }
      const dispatch = (keys: readonly unknown[]): Promise<unknown[]> => {
        loaders.delete(variant);
        this.state.settings.events.emit('batch', keys.length);
        if (keys.length === 1 && this.state.exposed) this.noteSingle(subject);
        return run(keys as Key[]);
      };
      loaders.set(variant, (loader = new DataLoader(dispatch, { cache: false })));
    }
    return loader.load(key) as Promise<Value>;
  }

  /** Text that is the same for options that ask for the same. */
  variantOf(kind: string, options: object): string {
    // A field's filter is written out again for each parent, so a large one could hold the thread for minutes.
    if (this.variantCharacters > MAX_VARIANT_CHARACTERS && this.state.context.memory) {
      const message =
        'A large filter is given to the relations of too many rows. Ask for fewer rows, or filter by fewer values.';
      throw new StoreweaveError('LIMIT_EXCEEDED', message);
    }
    for (const _ in options) {
      const variant = kind + JSON.stringify(options, tagOddValues);
      this.variantCharacters += variant.length;
      return variant;
    }
    return kind;
  }

  private noteSingle(subject: Subject): void {
    const { logger, sequentialLoadWarning = DEFAULT_WARNING } = this.state.settings;
    const count = ((this.singles ??= new Map<Subject, number>()).get(subject) ?? 0) + 1;
    this.singles.set(subject, count);
    if (count !== sequentialLoadWarning) return;
    const name = 'property' in subject ? `${subject.entity.name}.${subject.property}` : subject.name;
    logger.warn(
      { load: name, count },
      `N+1: ${name} was loaded ${count} times, one by one. Use include, or start the loads together with Promise.all.`,
    );
  }
}

function tagOddValues(this: unknown, name: string, value: unknown): unknown {
  const given = (this as Record<string, unknown>)[name];
  const isLost = typeof given === 'bigint' || (given !== null && (value === null || Number.isNaN(given)));
  return isLost || given === Infinity || given === -Infinity ? { '': `${typeof given} ${String(given)}` } : value;
}
