nsdc_optimise(${target}) # The test problems are compiled here.
