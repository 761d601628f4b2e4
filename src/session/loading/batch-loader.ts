import DataLoader from 'dataloader';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { EntityModel, Model, RelationModel } from '../../model/model';
import { isConverted, isInstance, tryToStored } from '../../model/values/conversion';
import { toJsonValue } from '../../model/values/json-form';
import type { SessionState } from '../state/session-state';

type Subject = EntityModel | RelationModel;
type BatchFunction<Key, Value> = (keys: readonly Key[]) => Promise<(Value | Error)[]>;

const DEFAULT_WARNING = 20;
const MAX_VARIANT_CHARACTERS = 64 * 2 ** 20;

/**
 * The one place where a session batches. Loads by key, and every relation that is not joined inside
 * one store, go through dataloader here. A loader lives for one batch and caches nothing, so a load
 * never returns a result that was read before it was made.
 */
export class BatchLoader {
  private readonly open = new Map<Subject, Map<string, DataLoader<unknown, unknown>>>();
  private variantCharacters = 0;
  private singles: Map<Subject, number> | undefined;

  constructor(private readonly state: SessionState) {}

  /**
   * Joins the loads of this tick that have the same subject and variant, and so differ only in
   * their key. `plan` is called for the first load of a batch.
   */
  load<Key, Value>(
    subject: Subject,
    variant: string,
    key: Key,
    plan: () => BatchFunction<Key, Value>,
  ): Promise<Value> {
    const loaders = this.loadersOf(subject);
    let loader = loaders.get(variant) as DataLoader<Key, Value> | undefined;
    if (!loader) {
      let run: BatchFunction<Key, Value>;
      try {
        run = plan();
      } catch (error) {
        return Promise.reject(error as Error);
      }
      loader = this.newLoader((keys) => {
        loaders.delete(variant);
        if (keys.length === 1 && this.state.isExposed) this.noteSingle(subject);
        return run(keys);
      });
      loaders.set(variant, loader);
    }
    return loader.load(key);
  }

  /**
   * For a caller that has all the keys of a batch in hand, as a look-ahead or an `include` does.
   */
  loadAll<Key, Value>(keys: readonly Key[], run: BatchFunction<Key, Value>): Promise<Value[]> {
    const loader = this.newLoader(run);
    return Promise.all(keys.map((key) => loader.load(key)));
  }

  /** Text that is equal for equal options. */
  variantOf(kind: string, options: object): string {
    // A field's filter is written out again for each parent, so a large one could hold the thread
    // for minutes.
    if (this.variantCharacters > MAX_VARIANT_CHARACTERS && this.state.context.memory) {
      const message =
        'A large filter is given to the relations of too many rows. Ask for fewer rows, or filter by fewer values.';
      throw new StoreweaveError('LIMIT_EXCEEDED', message);
    }
    // The loop tells whether there are any options, without allocating a list of them.
    for (const _ in options) {
      const variant = kind + JSON.stringify(options, replacerFor(this.state.settings.model));
      this.variantCharacters += variant.length;
      return variant;
    }
    return kind;
  }

  private newLoader<Key, Value>(run: BatchFunction<Key, Value>): DataLoader<Key, Value> {
    const dispatch: BatchFunction<Key, Value> = (keys) => {
      this.state.settings.events.emit('batch', keys.length);
      return run(keys);
    };
    return new DataLoader(dispatch, { cache: false });
  }

  private loadersOf(subject: Subject): Map<string, DataLoader<unknown, unknown>> {
    let loaders = this.open.get(subject);
    if (!loaders) {
      loaders = new Map();
      this.open.set(subject, loaders);
    }
    return loaders;
  }

  /** Warns once when application code keeps awaiting loads one by one. */
  private noteSingle(subject: Subject): void {
    const { logger, sequentialLoadWarning = DEFAULT_WARNING } = this.state.settings;
    this.singles ??= new Map();
    const count = (this.singles.get(subject) ?? 0) + 1;
    this.singles.set(subject, count);
    if (count !== sequentialLoadWarning) return;
    const name =
      'property' in subject ? `${subject.entity.name}.${subject.property}` : subject.name;
    logger.warn(
      { load: name, count },
      `N+1: ${name} was loaded ${count} times, one by one. Use include, or start the loads together with Promise.all.`,
    );
  }
}

/** Keeps apart the values that JSON would reject or turn into null, such as bigints and NaN. */
function tagOddValues(this: unknown, name: string, value: unknown): unknown {
  const given = (this as Record<string, unknown>)[name];
  const isLost =
    typeof given === 'bigint' || (given !== null && (value === null || Number.isNaN(given)));
  return isLost || given === Infinity || given === -Infinity
    ? { '': `${typeof given} ${String(given)}` }
    : value;
}

const replacers = new WeakMap<Model, typeof tagOddValues>();

/**
 * The value of a custom type may keep its state where JSON cannot see it. Nothing says here which
 * type an instance belongs to, so it stands for what each of the model's types would store for it.
 */
function replacerFor(model: Model): typeof tagOddValues {
  let replacer = replacers.get(model);
  if (replacer) return replacer;
  const converted = model.entities.flatMap(({ columns }) => columns.filter(isConverted));
  const samples = [
    ...new Map(
      converted.map((column) => [column.customType, { ...column, array: false }]),
    ).values(),
  ];
  function tagInstances(this: unknown, name: string, value: unknown): unknown {
    const given = (this as Record<string, unknown>)[name];
    if (typeof given !== 'object' || given === null || !isInstance(given)) {
      return tagOddValues.call(this, name, value);
    }
    const stored = samples.map((column) => toJsonValue(column, tryToStored(column, given) ?? null));
    return { stored, json: typeof value === 'object' ? { ...value } : value };
  }
  replacer = samples.length > 0 ? tagInstances : tagOddValues;
  replacers.set(model, replacer);
  return replacer;
}
