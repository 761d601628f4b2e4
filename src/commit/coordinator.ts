export type { Coordinator, Idempotency, Isolation, RetryOptions } from '../unit/coordinator';
