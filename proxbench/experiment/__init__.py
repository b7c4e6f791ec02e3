"""From a plan, through workers, to stored records."""
