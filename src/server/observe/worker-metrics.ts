import cluster from 'node:cluster';
import { AggregatorRegistry, type Registry } from 'prom-client';

/** Set for the workers of a primary process that called `sumWorkerMetrics`. */
export const SHARED_METRICS_VARIABLE = 'STOREWEAVE_SHARED_METRICS';
const REQUEST = 'storeweave:metrics';

/**
 * Reads the metrics. A scrape reaches one worker of several, which then asks the primary for the
 * sum of all.
 */
export function scrape(registry: Registry): () => Promise<string> {
  if (!cluster.isWorker || !process.env[SHARED_METRICS_VARIABLE]) return () => registry.metrics();
  AggregatorRegistry.setRegistries([registry]);
  // Constructing one makes this worker answer the primary.
  new AggregatorRegistry();
  const waiting: ((text: string | undefined) => void)[] = [];
  process.on('message', (message: { type?: string; text?: string }) => {
    if (message.type === REQUEST) waiting.shift()?.(message.text);
  });
  return async () => {
    process.send?.({ type: REQUEST });
    const text = await new Promise<string | undefined>((resolve) => waiting.push(resolve));
    if (text === undefined) throw new Error('A worker did not report its metrics.');
    return text;
  };
}

export function sumWorkerMetrics(): void {
  const aggregator = new AggregatorRegistry();
  cluster.on('message', (worker, message: { type?: string }) => {
    if (message.type !== REQUEST) return;
    void aggregator
      .clusterMetrics()
      .catch(() => undefined)
      .then((text) => worker.send({ type: REQUEST, text }, () => undefined));
  });
}
