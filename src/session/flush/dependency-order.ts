export interface Dependency<T> {
  readonly node: T;
  readonly on: T;
  /** Removes the need for this order, at the price of another write. */
  readonly breakCycle?: () => void;
}

/**
 * Yields the nodes in waves, each after all that it depends on. Nodes that are `lazy` wait until
 * nothing else is ready. A cycle is broken at a dependency that has `breakCycle`, or else anywhere,
 * and the store may then refuse it.
 */
export function* inDependencyOrder<T>(
  nodes: readonly T[],
  dependencies: readonly Dependency<T>[],
  lazy: (node: T) => boolean = () => false,
): Generator<T[]> {
  const waiting = new Map<T, Set<Dependency<T>>>();
  const dependants = new Map<T, Dependency<T>[]>();
  for (const dependency of dependencies) {
    const { node, on } = dependency;
    if (node === on) continue;
    waiting.set(node, (waiting.get(node) ?? new Set<Dependency<T>>()).add(dependency));
    const others = dependants.get(on);
    if (others) others.push(dependency);
    else dependants.set(on, [dependency]);
  }
  let eager: T[] = [];
  let idle: T[] = [];
  const makeReady = (node: T): unknown => (lazy(node) ? idle : eager).push(node);
  const satisfy = (dependency: Dependency<T>): void => {
    const open = waiting.get(dependency.node);
    if (!open?.delete(dependency) || open.size > 0) return;
    waiting.delete(dependency.node);
    makeReady(dependency.node);
  };
  for (const node of nodes) if (!waiting.has(node)) makeReady(node);

  while (eager.length + idle.length + waiting.size > 0) {
    if (eager.length + idle.length === 0) {
      const cycle = findCycle(waiting);
      const weakest = cycle.find(({ breakCycle }) => breakCycle) ?? (cycle[0] as Dependency<T>);
      weakest.breakCycle?.();
      satisfy(weakest);
      continue;
    }
    const wave = eager.length > 0 ? eager : idle;
    if (wave === eager) eager = [];
    else idle = [];
    yield wave;
    for (const node of wave) dependants.get(node)?.forEach(satisfy);
  }
}

/** Every node that is left waits for another that is left, so any walk ends in a cycle. */
function findCycle<T>(waiting: ReadonlyMap<T, ReadonlySet<Dependency<T>>>): Dependency<T>[] {
  const path: Dependency<T>[] = [];
  const positions = new Map<T, number>();
  let node = waiting.keys().next().value as T;
  while (!positions.has(node)) {
    positions.set(node, path.length);
    const step = waiting.get(node)?.values().next().value as Dependency<T>;
    path.push(step);
    node = step.on;
  }
  return path.slice(positions.get(node));
}
