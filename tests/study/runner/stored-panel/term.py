import mfergm


def square(nodes):
    return mfergm.dyadic_term(nodes["z"] ** 2)
