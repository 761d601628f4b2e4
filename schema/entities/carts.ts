import { Column, Entity, Key, ManyToOne, UpdatedAt, type Ref } from 'storeweave';
import { Product } from './catalog';
import { Customer } from './sales';

const DAY = 24 * 60 * 60;

@Entity({
  store: 'carts',
  access: 'public',
  ttl: DAY,
  description: 'A product in a cart. It expires after a day.',
})
export class CartItem {
  @Key('int') customerId!: number;
  @Key('int') productId!: number;
  @Column('int', { min: 1, max: 99 }) quantity!: number;
  @UpdatedAt() updatedAt!: Date;

  @ManyToOne(() => Customer, { by: 'customerId', onDelete: 'cascade' }) customer!: Ref<Customer>;
  @ManyToOne(() => Product, { by: 'productId', onDelete: 'cascade' }) product!: Ref<Product>;
}
