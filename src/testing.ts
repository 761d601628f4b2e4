/**
 * The conformance suite that the built-in stores pass, for testing a store of your own.
 *
 * @packageDocumentation
 */
export {
  describeStore,
  type StoreSource,
  type StoreTraits,
  type TestRunner,
} from './testing/describe-store';
