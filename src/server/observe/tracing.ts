import {
  context,
  propagation,
  SpanKind,
  SpanStatusCode,
  trace,
  type ProxyTracerProvider,
  type Tracer,
} from '@opentelemetry/api';
import type { Statement } from '../../query/reader';
import type { Exchange } from '../operation/exchange';

const SCOPE = 'storeweave';

export interface OperationTrace {
  within<T>(work: () => T): T;
  addStatement(statement: Statement): void;
  end(type: string, name: string | undefined, code: string): void;
}

/** Starts an operation's span. Without a registered tracer provider, it returns `undefined`. */
export function startTrace({ request, requestId }: Exchange): OperationTrace | undefined {
  const tracer = registeredTracer();
  if (!tracer) return undefined;
  const parent = trace.getActiveSpan()
    ? context.active()
    : propagation.extract(context.active(), request.headers);
  const attributes = { 'storeweave.request.id': requestId };
  const span = tracer.startSpan('GraphQL operation', { kind: SpanKind.SERVER, attributes }, parent);
  const inside = trace.setSpan(parent, span);
  return {
    within: (work) => context.with(inside, work),
    addStatement({ store, text, durationMs }) {
      const endTime = Date.now();
      const attributes = { 'storeweave.store': store, 'db.query.text': text };
      const options = { kind: SpanKind.CLIENT, startTime: endTime - durationMs, attributes };
      tracer.startSpan(`store ${store}`, options, inside).end(endTime);
    },
    end(type, name, code) {
      span.updateName(name === undefined ? type : `${type} ${name}`);
      span.setAttributes({ 'graphql.operation.type': type, 'graphql.operation.name': name });
      if (code !== 'OK') {
        span.setAttribute('error.type', code).setStatus({ code: SpanStatusCode.ERROR });
      }
      span.end();
    },
  };
}

function registeredTracer(): Tracer | undefined {
  const provider = trace.getTracerProvider() as ProxyTracerProvider;
  return 'getDelegateTracer' in provider
    ? provider.getDelegateTracer(SCOPE)
    : trace.getTracer(SCOPE);
}
